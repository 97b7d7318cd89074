// Command vote is the quorumfuzz command line for one small protocol.
package main

import "github.com/quorumfuzz/quorumfuzz/cmd"

func main() { cmd.Main(target) }
