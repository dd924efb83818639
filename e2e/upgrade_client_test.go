package e2e

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/http"
	"testing"

	"github.com/stretchr/testify/require"

	"refundflow/internal/dev/rig"
)

// document is a JSON object. The upgrade tests speak plain HTTP and JSON, as a
// program written against a release does, so no change to our own types can
// carry them along.
type document = map[string]any

// releasedClient calls one API process.
type releasedClient struct {
	*system
	url string
}

func (c releasedClient) in(t *testing.T) releasedClient { return releasedClient{c.system.in(t), c.url} }

func (c releasedClient) send(key, method, path string, body document) (status int, reply document) {
	c.t.Helper()
	var text []byte
	if body != nil {
		var err error
		text, err = json.Marshal(body)
		require.NoError(c.t, err)
	}
	request, err := http.NewRequestWithContext(c.t.Context(), method, c.url+path, bytes.NewReader(text))
	require.NoError(c.t, err)
	request.Header.Set("Authorization", "Bearer "+key)
	response, err := http.DefaultClient.Do(request)
	require.NoError(c.t, err)
	defer response.Body.Close()
	require.NoError(c.t, json.NewDecoder(response.Body).Decode(&reply))
	return response.StatusCode, reply
}

func (c releasedClient) succeed(key, method, path string, body document) document {
	c.t.Helper()
	status, reply := c.send(key, method, path, body)
	require.Less(c.t, status, 300, "%s %s: %v", method, path, reply)
	return reply
}

func (c releasedClient) read(path string) document {
	c.t.Helper()
	return c.succeed(rig.Viewer, http.MethodGet, path, nil)
}

func (c releasedClient) post(path string, body document) document {
	c.t.Helper()
	return c.succeed(rig.Merchant, http.MethodPost, path, body)
}

func (c releasedClient) decide(id, action string, body document) {
	c.t.Helper()
	c.succeed(rig.Operator, http.MethodPost, "/v1/refunds/"+id+"/"+action, body)
}

// awaitFields waits until the reply at path has these fields.
func (c releasedClient) awaitFields(path string, fields document) {
	c.t.Helper()
	c.eventually(func() error {
		status, reply := c.send(rig.Viewer, http.MethodGet, path, nil)
		if status != http.StatusOK {
			return fmt.Errorf("%s: %v", path, reply)
		}
		if err := keepsFields(fields, reply); err != nil {
			return fmt.Errorf("%s%w in %v", path, err, reply)
		}
		return nil
	})
}

// keepsFields returns nil if is has all that was has. Objects may have gained fields.
func keepsFields(was, is any) error {
	switch was := was.(type) {
	case document:
		now, _ := is.(document)
		for name, value := range was {
			kept, has := now[name]
			if !has {
				return fmt.Errorf(".%s is missing", name)
			}
			if err := keepsFields(value, kept); err != nil {
				return fmt.Errorf(".%s%w", name, err)
			}
		}
	case []any:
		now, _ := is.([]any)
		if len(now) != len(was) {
			return fmt.Errorf(" has %d items, not %d", len(now), len(was))
		}
		for i := range was {
			if err := keepsFields(was[i], now[i]); err != nil {
				return fmt.Errorf("[%d]%w", i, err)
			}
		}
	default:
		if was != is {
			return fmt.Errorf(" is %v, not %v", is, was)
		}
	}
	return nil
}
