//go:build long

package cmd

import (
	"testing"
	"time"
)

func TestFleetOutlivesALongOutage(t *testing.T) { fleetOutage(t, 30*time.Second) }
