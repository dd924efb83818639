package mobilepay

import (
	"errors"
	"net/url"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"

	"refundflow/internal/refund"
	"refundflow/providers"
	"refundflow/providers/internal/stub"
)

// fleet is several workers with one store and one MobilePay.
type fleet struct {
	t      *testing.T
	server *stub.Server
	store  *stub.Tokens
}

func newFleet(t *testing.T) fleet {
	f := fleet{t, stub.New(t), &stub.Tokens{}}
	f.server.On(tokenRoute, issued(1), issued(2), issued(3), issued(4))
	f.server.On(createRoute, stub.Says(202, receipt))
	return f
}

func (f fleet) worker(settings string) providers.Provider {
	setup := f.server.Setup(f.t, subscribed, settings)
	setup.Tokens = f.store
	return stub.Must(f.t, NewSubscriptions, setup)
}

func (f fleet) refund(worker providers.Provider, want refund.Outcome) {
	assert.Equal(f.t, want, worker.Refund(f.t.Context(), stub.Call()).Outcome)
}

func (f fleet) rejectNextToken() {
	f.server.On(createRoute, stub.Says(401, ""), stub.Says(202, receipt))
}

func (f fleet) assertSpent(want ...string) {
	var spent []string
	for _, request := range f.server.Requests(tokenRoute) {
		form, _ := url.ParseQuery(request.Body)
		spent = append(spent, form.Get("refresh_token"))
	}
	assert.Equal(f.t, want, spent)
}

func TestWorkersSpendEachRefreshTokenOnce(t *testing.T) {
	f := newFleet(t)
	workers := []providers.Provider{f.worker(""), f.worker(""), f.worker("")}
	var calls sync.WaitGroup
	for i := range 12 {
		calls.Go(func() { f.refund(workers[i%3], refund.Accepted) })
	}
	calls.Wait()
	f.assertSpent("refresh-0")

	for _, worker := range workers {
		f.rejectNextToken()
		f.refund(worker, refund.Accepted)
	}
	f.assertSpent("refresh-0", "refresh-1")
	assert.NotContains(t, string(f.store.Value), "refresh")
}

func TestANewlyConfiguredTokenTakesOverAndStays(t *testing.T) {
	f := newFleet(t)
	old := f.worker("")
	f.refund(old, refund.Accepted)
	f.refund(f.worker("REFRESH_TOKEN=new"), refund.Accepted)
	f.rejectNextToken()
	f.refund(old, refund.Accepted)
	f.refund(f.worker("REFRESH_TOKEN=new"), refund.Accepted)
	f.assertSpent("refresh-0", "new", "refresh-1")
}

func TestARotatedTokenSurvivesAFailedWrite(t *testing.T) {
	f := newFleet(t)
	worker := f.worker("")
	f.store.WriteErr = errors.New("database down")
	f.refund(worker, refund.NotPerformed)
	f.store.WriteErr = nil
	f.refund(worker, refund.Accepted)
	f.refund(f.worker(""), refund.Accepted)
	f.assertSpent("refresh-0")
}

func TestARefusedTokenIsMisconfiguredAndDisplacesNothing(t *testing.T) {
	f := newFleet(t)
	f.refund(f.worker(""), refund.Accepted)
	stored := f.store.Value
	f.server.On(tokenRoute, stub.Says(400, `{"error":"invalid_grant"}`))
	result := f.worker("REFRESH_TOKEN=typo").Refund(t.Context(), stub.Call())
	assert.Equal(t, "not_performed provider_misconfigured", stub.Ending(result))
	assert.Equal(t, stored, f.store.Value)
}
