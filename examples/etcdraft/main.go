// Command etcdraft is the quorumfuzz command line for one target: etcd's Raft library, unmodified.
package main

import "github.com/quorumfuzz/quorumfuzz/cmd"

func main() { cmd.Main(target) }
