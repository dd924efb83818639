package vipps

import (
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

func TestPublishedSignature(t *testing.T) {
	t.Parallel()
	// This request is only signed, never sent.
	req := httptest.NewRequestWithContext(t.Context(), http.MethodPost, "https://webhook.site/e2cee29b-012e-4f1d-8ef4-e95fd74a7a63", nil)
	signRequest(req, []byte(`{"some-unique-content":"ee6e441b-cc4a-46f8-895d-a5af79bcc233/hello-world"}`),
		"A0+AeKBRG2KRGvnNwJpQlb6IJFk48CKXCIcrLoHncVJKDILsQSxS6NWCccwWm6r6FhGKhiHTBsG2wo/xU6FY/A==",
		time.Date(2023, 3, 30, 8, 38, 32, 0, time.UTC))
	assert.Equal(t, "HMAC-SHA256 SignedHeaders=x-ms-date;host;x-ms-content-sha256&Signature=agAiSyogQbDHpeucoNwYz+yAr5nJ+v+zasdkSbqzv+U=",
		req.Header.Get("Authorization"))
}
