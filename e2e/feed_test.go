package e2e

import (
	"fmt"
	"net/http"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"refundflow/internal/api"
	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/refund"
	"refundflow/internal/tap"
)

func viewAs[T any](s *system, path string) T {
	s.t.Helper()
	reply := s.sendRaw(rig.Viewer, "GET "+path, "")
	require.Equal(s.t, http.StatusOK, reply.status, reply.body)
	return fromJSON[T](s.t, reply.body)
}

func TestAMerchantWhoWasDownCatchesUp(t *testing.T) {
	s := deploy(t, rig.Options{Accounts: account(core.Mollie, core.Options{})})
	start := viewAs[api.EventPage](s, "/v1/events")
	require.Empty(t, start.Data)
	s.Merchant.Down.Store(true)
	p := s.pay("mollie", "10.00", core.Payment{})
	request := p.request("4.00")
	request.Metadata = map[string]string{"order": "1042", "a.b]": "x y"}
	paid := s.await(s.create(request), refund.Succeeded, "")
	declined := s.await(s.refund(p, "9.00"), refund.Declined, refund.AmountExceedsRemaining)

	var log []api.CallbackLog
	s.eventually(func() error {
		if log = viewAs[api.CallbackList](s, "/v1/refunds/"+declined.ID+"/callbacks").Data; log[0].Tries == 0 {
			return fmt.Errorf("not tried yet: %+v", log)
		}
		return nil
	})
	assert.EqualValues(t, "due", log[0].State)
	assert.Contains(t, refund.Text(log[0].LastError), "503")
	assert.NotEmpty(t, refund.Text(log[0].URL))

	var events []api.Event
	page := api.EventPage{NextCursor: start.NextCursor, HasMore: true}
	for page.HasMore {
		page = viewAs[api.EventPage](s, "/v1/events?limit=1&cursor="+page.NextCursor)
		events = append(events, page.Data...)
	}
	require.GreaterOrEqual(t, len(events), 2)
	assert.Equal(t, paid.ID, events[0].Data.ID)
	assert.Equal(t, page.NextCursor, viewAs[api.EventPage](s, "/v1/events?created_after=now").NextCursor)
	s.Merchant.Down.Store(false)
	told, last := s.awaitCallbacks(declined.ID, "refund.declined")[0], events[len(events)-1]
	assert.Equal(t, told.ID, last.ID)
	assert.Equal(t, told.Data, last.Data)

	for query, want := range map[string]string{
		"status=declined,failed": declined.ID, "status=succeeded,declined&updated_after=2020-01-01": declined.ID + paid.ID,
		"updated_after=2200-01-01": "", "provider_refund_id=" + *paid.ProviderRefundID: paid.ID,
		"metadata.order=1042": paid.ID, "metadata[order]=1042&metadata.a.b]=x+y": paid.ID, "metadata.order=104": "",
	} {
		var got strings.Builder
		for _, r := range viewAs[api.RefundPage](s, "/v1/refunds?"+query).Data {
			got.WriteString(r.ID)
		}
		assert.Equal(t, want, got.String(), query)
	}

	for route, code := range map[string]string{
		"GET /v1/events?cursor=ev_1_1": "cursor_lost", "GET /v1/events?cursor=1": "invalid_field", "GET /v1/events?limit=0": "invalid_field",
		"GET /v1/refunds?metadata.=1": "invalid_field", "GET /v1/refunds?metadata.a=": "invalid_field", "GET /v1/refunds?metadata=1": "invalid_field",
		"GET /v1/refunds?status=failed,": "invalid_field", "GET /v1/refunds?colour=red": "invalid_field",
		"GET /v1/nothing": "route_not_found", "DELETE /v1/events": "method_not_allowed", "GET /v1/refunds/x/callbacks": "not_found",
		"POST /v1/refunds/" + declined.ID + "/cancel": "conflict",
	} {
		problem := fromJSON[api.Problem](t, s.sendRaw(rig.Operator, route, "").body)
		assert.Equal(t, code, problem.Code, route)
		assert.Equal(t, code == "invalid_field", len(problem.Errors) > 0, route)
	}

	records, err := os.ReadDir(os.Getenv(tap.DirVariable))
	require.NoError(t, err)
	require.NotEmpty(t, records, "the programs must write down their replies, or none is checked")
}
