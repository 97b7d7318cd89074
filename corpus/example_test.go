package corpus_test

import (
	"context"
	"fmt"
	"log"

	"github.com/quorumfuzz/quorumfuzz/corpus"
)

func Example() {
	ctx := context.Background()
	store, err := corpus.Open(ctx, "testdata/v1/store.db") // or "redis://HOST"
	if err != nil {
		log.Print(err)
		return
	}
	defer store.Close()

	found, err := store.Findings(ctx, corpus.Query{Target: "one-third-rule", Statuses: []string{"open", "regressed"}})
	if err != nil {
		log.Print(err)
		return
	}
	for _, f := range found {
		fmt.Printf("%s with threshold=%s breaks %s in %d rounds\n", f.Target, f.Params["threshold"], f.Property, f.Steps)
	}
	// Output: one-third-rule with threshold=1 breaks agreement in 2 rounds
}
