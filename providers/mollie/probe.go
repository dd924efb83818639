package mollie

import (
	"context"
	"errors"
	"fmt"
	"net/url"

	"refundflow/providers"
)

func (a *v1) Probes() []providers.Probe {
	return []providers.Probe{{Permission: "list refunds", Try: func(ctx context.Context) error {
		return providers.Permitted(a.do(ctx, providers.Get("payments", "tr_refundflowcheck", "refunds")))
	}}}
}

// Probes asks for no refund: an API key has no scopes, and a token's can be read.
func (a *v2) Probes() []providers.Probe {
	probes := []providers.Probe{{Permission: "list refunds", Try: a.tryList}}
	if a.balances != nil && a.balances.credential == a.credential {
		probes = append(probes, providers.Probe{Permission: "refund", Try: a.tryRefundScope})
	}
	return probes
}

// tryList reads a list that always exists, so a 404 can only mean a wrong URL.
func (a *v2) tryList(ctx context.Context) error {
	request := providers.Get("refunds")
	request.Query = url.Values{"limit": {"1"}}
	reply, err := a.do(ctx, request)
	if err != nil {
		return err
	}
	// A token can be asked to name a profile, which it need not for a payment's list.
	if failure, _ := a.dialect.problem(reply); reply.OK() || errors.Is(reply.Err(), providers.ErrRejected) && failure.field == "profileId" {
		return nil
	}
	return reply.Err()
}

func (a *v2) tryRefundScope(ctx context.Context) error {
	const scope = "refunds.write"
	request := providers.Get("permissions")
	request.Credentials = providers.Bearer(a.credential)
	reply, err := a.client.Do(ctx, request) // scopes have no test mode
	if err != nil {
		return err
	}
	var wire struct {
		Embedded struct {
			Permissions []struct {
				ID      string
				Granted bool
			}
		} `json:"_embedded"`
	}
	if err := reply.Decode(&wire); err != nil {
		return err
	}
	for _, permission := range wire.Embedded.Permissions {
		if permission.ID == scope && permission.Granted {
			return nil
		}
	}
	return fmt.Errorf("%w: the access token is not granted %s", providers.ErrMisconfigured, scope)
}
