// A user's own quorumfuzz. The test of the life cycle copies it into a module, and edits its target.
package main

import (
	"example.com/own/register"
	"github.com/quorumfuzz/quorumfuzz/cmd"
)

func main() { cmd.Main(register.Protocol) }
