// Package connect opens the store that a location names.
package connect

import (
	"context"
	"errors"

	"github.com/quorumfuzz/quorumfuzz/internal/store"
)

// DefaultLocation is the store that is used when none is named.
const DefaultLocation = ".quorumfuzz/store.db"

// Open opens a file path, or a redis:// or rediss:// URL.
func Open(_ context.Context, _ string, _ store.Options) (store.Store, error) {
	return nil, errors.New("no store driver is linked in")
}
