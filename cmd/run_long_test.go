//go:build unix && long

package cmd

import "testing"

func TestKillingASQLiteCampaign50Times(t *testing.T) { killRepeatedly(t, 50, 3000) }
