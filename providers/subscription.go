package providers

import (
	"context"
	"fmt"
	"slices"
)

// Subscriber is a Provider whose webhooks can be set up through its API. Its
// methods return a ManualSetup if the account's credentials do not reach that far.
type Subscriber interface {
	// WantedEvents names the events that refunds depend on, and any switch that they need.
	WantedEvents() []string
	// Subscriptions returns those that are in force, whatever their URL.
	Subscriptions(ctx context.Context) ([]Subscription, error)
	// Subscribe returns the new subscription with its secret.
	Subscribe(ctx context.Context, url string, events []string) (Subscription, error)
	Unsubscribe(ctx context.Context, id string) error
}

// Amender is a Subscriber whose subscriptions can be changed, keeping their secret.
type Amender interface {
	// Amend gives the subscription with this id these events.
	Amend(ctx context.Context, id string, events []string) error
}

// WebhookGuide is a Provider whose webhooks only a person can set up.
type WebhookGuide interface {
	// WebhookSteps says in full sentences what to do.
	WebhookSteps(url string) string
}

// ManualSetup is the error for a webhook that cannot be set up through the
// provider's API. It says what to do instead.
type ManualSetup string

func (m ManualSetup) Error() string { return string(m) }

// Subscription is one webhook at a provider.
type Subscription struct {
	ID     string   `json:"id"`
	URL    string   `json:"url"`
	Events []string `json:"events"`
	// Secret signs the deliveries. A provider shows it once, on creation.
	Secret string `json:"secret,omitempty"`
}

// Registration is what RegisterWebhook found and did.
type Registration struct {
	Created *Subscription  `json:"created"`
	Kept    []Subscription `json:"kept"`
	Removed []Subscription `json:"removed"`
	// Added are the events that the first of Kept lacked, and now has.
	Added []string `json:"added,omitempty"`
}

// WebhooksAt returns the subscriptions to url, and the wanted events that none of them has.
func WebhooksAt(ctx context.Context, provider Subscriber, url string) (found []Subscription, missing []string, err error) {
	all, err := provider.Subscriptions(ctx)
	found, missing = []Subscription{}, slices.Clone(provider.WantedEvents())
	for _, s := range all {
		if s.URL == url {
			found = append(found, s)
			missing = slices.DeleteFunc(missing, func(event string) bool {
				return slices.Contains(s.Events, event) || slices.Contains(s.Events, "*")
			})
		}
	}
	return found, missing, err
}

// RegisterWebhook makes sure that every wanted event goes to url. It adds only
// those that do not yet, so running it again changes nothing and a secret
// in use stays valid. With replace, a new subscription takes the place of all at
// that URL. The result holds the new secret even if there is an error.
func RegisterWebhook(ctx context.Context, provider Subscriber, url string, replace bool) (Registration, error) {
	found, missing, err := WebhooksAt(ctx, provider, url)
	done := Registration{Kept: found, Removed: []Subscription{}}
	amender, amends := provider.(Amender)
	switch {
	case err != nil:
		return done, err
	case replace:
		missing = provider.WantedEvents()
	case len(missing) == 0:
		return done, nil
	case amends && len(found) > 0:
		if err = amender.Amend(ctx, found[0].ID, slices.Concat(found[0].Events, missing)); err == nil {
			done.Added = missing
		}
		return done, err
	}
	created, err := provider.Subscribe(ctx, url, missing)
	if err != nil {
		return done, err
	}
	if created.ID == "" || created.Secret == "" {
		return done, fmt.Errorf("%w: the new webhook has no id or no secret", ErrUnreadable)
	}
	created.URL, created.Events = url, missing
	done.Created = &created
	for replace && len(done.Kept) > 0 {
		old := done.Kept[0]
		if err := provider.Unsubscribe(ctx, old.ID); err != nil {
			return done, fmt.Errorf("removing the old webhook %s: %w", Clean(old.ID), err)
		}
		done.Kept, done.Removed = done.Kept[1:], append(done.Removed, old)
	}
	return done, nil
}
