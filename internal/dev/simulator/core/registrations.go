package core

import (
	"maps"
	"net/netip"
	"net/url"
	"slices"
	"time"
)

// Registration is a webhook that was set up through the provider's API. It
// gets its own copy of each event, beside the one for SetWebhookURL.
type Registration struct {
	ID        string          `json:"id"`
	URL       string          `json:"url"`
	Name      string          `json:"name,omitempty"`
	Events    []string        `json:"events"`
	Secret    string          `json:"secret,omitempty"`
	User      string          `json:"user,omitempty"`
	Password  string          `json:"password,omitempty"`
	Switches  map[string]bool `json:"switches,omitempty"` // Adyen's additional settings
	Inactive  bool            `json:"inactive,omitempty"`
	CreatedAt time.Time       `json:"created_at"`
}

// AllEvents stands in Registration.Events for every event.
const AllEvents = "*"

func (s *Simulator) register(r Registration) *Registration {
	r.CreatedAt = s.now()
	s.state.Registrations = append(s.state.Registrations, &r)
	return &r
}

func (s *Simulator) registration(id string) *Registration {
	for _, r := range s.state.Registrations {
		if r.ID == id {
			return r
		}
	}
	return nil
}

// unregister also gives up the registration's undelivered webhooks.
func (s *Simulator) unregister(id string) bool {
	if s.registration(id) == nil {
		return false
	}
	s.state.Registrations = slices.DeleteFunc(s.state.Registrations, func(r *Registration) bool { return r.ID == id })
	maps.DeleteFunc(s.state.Webhooks, func(_ int, w *Webhook) bool { return w.RegistrationID == id })
	return true
}

func (s *Simulator) subscribers(m Message) []*Registration {
	var found []*Registration
	for _, r := range s.state.Registrations {
		wanted := slices.Contains(r.Events, m.Topic) || slices.Contains(r.Events, AllEvents) && !m.OptIn
		if m.Topic != "" && wanted && !r.Inactive && s.nearby(r.URL) {
			found = append(found, r)
		}
	}
	return found
}

// registrable asks for HTTPS as the providers do, but not of a nearby address.
func (s *Simulator) registrable(address string) bool {
	u, err := url.Parse(address)
	return err == nil && IsWebURL(address) && (u.Scheme == "https" || s.nearby(address))
}

// nearby is loopback and the host given to SetWebhookURL. Other registrations
// are kept and listed but never called, so a sample address gets no traffic.
func (s *Simulator) nearby(address string) bool {
	u, err := url.Parse(address)
	if err != nil {
		return false
	}
	if ip, err := netip.ParseAddr(u.Hostname()); err == nil && ip.IsLoopback() || u.Hostname() == "localhost" {
		return true
	}
	usual, err := url.Parse(s.webhookURL)
	return err == nil && usual.Host != "" && usual.Host == u.Host
}
