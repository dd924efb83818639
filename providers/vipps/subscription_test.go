package vipps

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"refundflow/providers"
	"refundflow/providers/internal/stub"
)

func TestRegisteringBesideAnOlderWebhook(t *testing.T) {
	const ours, createRoute = "https://refunds.example/webhooks/shop", "POST /webhooks/v1/webhooks"
	provider, server := account(t, NewRecurring)
	server.On("GET /webhooks/v1/webhooks", stub.OK(`{"webhooks":[
		{"id":"old","url":"`+ours+`","events":["recurring.charge-refunded.v1"]},
		{"id":"shop","url":"https://shop.example/vipps","events":["recurring.charge-captured.v1"]}]}`))
	server.On(createRoute, stub.Says(201, `{"id":"new","secret":"s3cret"}`))

	done, err := providers.RegisterWebhook(t.Context(), provider.(providers.Subscriber), ours, false)
	require.NoError(t, err)
	assert.JSONEq(t, `{"url":"`+ours+`","events":["recurring.charge-canceled.v1","recurring.charge-captured.v1","recurring.charge-failed.v1"]}`,
		server.Requests(createRoute)[0].Body)
	assert.Len(t, done.Kept, 1)

	done, err = providers.RegisterWebhook(t.Context(), provider.(providers.Subscriber), ours, true)
	require.ErrorContains(t, err, "removing the old webhook old")
	assert.Equal(t, "s3cret", done.Created.Secret, "a secret that is shown once outlives a later failure")
	assert.Empty(t, server.Requests("DELETE /webhooks/v1/webhooks/shop"))
}
