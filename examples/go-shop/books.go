package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"sync"

	"refundflow/client"
)

// books stands in for the shop's database.
type books struct {
	Cursor  string           `json:"cursor"`
	Refunds map[string]entry `json:"refunds"`

	path string
	mu   sync.Mutex
}

type entry struct {
	Status  client.Status `json:"status"`
	Version int           `json:"version"`
}

func openBooks(path string) (*books, error) {
	b := &books{Refunds: map[string]entry{}, path: path}
	saved, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return b, nil
	} else if err != nil {
		return nil, err
	}
	return b, json.Unmarshal(saved, b)
}

// record keeps the highest version, since the same news comes by both ways.
func (b *books) record(source string, r *client.Refund) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	if r.Version > b.Refunds[r.ID].Version {
		b.Refunds[r.ID] = entry{r.Status, r.Version}
		fmt.Printf("%s: %s %s, %s %s\n", source, r.ID, r.Status, r.Currency, r.Amount)
	}
	return b.save()
}

func (b *books) moveCursor(cursor string) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.Cursor = cursor
	return b.save()
}

// startOver is for a restored Refundflow, whose versions go on from the backup's.
// The statuses stay, since the feed no longer has the refunds that were lost.
func (b *books) startOver() error {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.Cursor = ""
	for id, known := range b.Refunds {
		b.Refunds[id] = entry{Status: known.Status}
	}
	return b.save()
}

func (b *books) save() error {
	text, err := json.Marshal(b)
	if err != nil {
		return err
	}
	if err := os.WriteFile(b.path+".new", text, 0o600); err != nil {
		return err
	}
	return os.Rename(b.path+".new", b.path)
}
