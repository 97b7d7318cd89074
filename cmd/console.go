package cmd

import (
	"io"
	"sync"
)

const eraseLine = "\r\x1b[K"

// console is standard error. Any goroutine may write lines to it, and they
// appear above the status line, if there is one.
type console struct {
	mu     sync.Mutex
	to     io.Writer
	status string
}

func (c *console) Write(lines []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.status == "" {
		return c.to.Write(lines)
	}
	_, err := io.WriteString(c.to, eraseLine+string(lines)+c.status)
	return len(lines), err
}

// setStatus is for terminals only. The empty line removes the status.
func (c *console) setStatus(line string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if line != c.status {
		c.status = line
		_, _ = io.WriteString(c.to, eraseLine+line) // progress that cannot be shown stops nothing
	}
}
