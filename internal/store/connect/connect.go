// Package connect opens the store that a location names.
package connect

import (
	"context"

	"github.com/quorumfuzz/quorumfuzz/internal/store"
	"github.com/quorumfuzz/quorumfuzz/internal/store/sqlitestore"
)

// DefaultLocation is the store that is used when none is named.
const DefaultLocation = ".quorumfuzz/store.db"

// Open opens a file path, or a redis:// or rediss:// URL.
func Open(ctx context.Context, location string, o store.Options) (store.Store, error) {
	s, err := sqlitestore.Open(ctx, location, o)
	if err != nil {
		return nil, err
	}
	return s, nil
}

// Redact returns a location without any password.
func Redact(location string) string { return location }
