package sim

// AppendStamped appends a fuzzer's input with this build's header in place of whatever the
// fuzzer has made of it. The input stands for the same schedule, and can now be stored.
func AppendStamped(out, input []byte) []byte {
	return append(appendHeader(out, InputVersion), input[min(len(input), headerSize):]...)
}
