package core

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

// No address here is called: the test only asks what would be.
func TestOnlyNearbyRegistrationsAreCalled(t *testing.T) {
	t.Parallel()
	s := &Simulator{outbox: outbox{webhookURL: "http://api:8080/webhooks/shop"}}
	for address, want := range map[string][2]bool{
		"http://127.0.0.1:1/": {true, true}, "http://api:8080/other": {true, true},
		"https://shop.example/hook": {true, false}, "http://shop.example/hook": {false, false},
	} {
		assert.Equal(t, want, [2]bool{s.registrable(address), s.nearby(address)}, address)
	}
}
