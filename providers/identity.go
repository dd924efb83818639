package providers

import (
	"cmp"
	"net/url"
	"regexp"
	"strings"
)

// Identity is what an account's settings show of the account at the provider.
type Identity struct {
	// Marks are equal for two accounts that reach the same payments.
	Marks []Mark
	// Harmless is true if it certainly moves no real money. Real is true if the
	// settings show that it is at the provider itself, in test or live. Behind a
	// proxy on this machine, neither may hold.
	Harmless, Real bool

	simulator string
}

// Mark is one sign by which an account is known.
type Mark struct {
	// Setting is where it comes from, without the account's prefix.
	Setting string
	// Fingerprint is stored, and gives no secret away.
	Fingerprint string
}

// Mode is what a credential or an address says of the money behind it.
type Mode int

// The modes.
const (
	Unstated Mode = iota
	Test
	Live
)

var (
	simulatedCredential = regexp.MustCompile(`^((test|access)_)?simulated`)
	apiVersion          = regexp.MustCompile(`/v\d+$`)
)

// Identity starts the identity of the account that the client reaches with a credential.
func (c *Client) Identity(credential string, mode Mode) Identity {
	if simulatedCredential.MatchString(credential) {
		// All simulators take the same credentials, so only its address tells one from another.
		base := c.parsed()
		host := base.Hostname()
		if isLocal(host) {
			host = ""
		}
		return Identity{Harmless: true, simulator: host + ":" + base.Port() + apiVersion.ReplaceAllString(base.Path, "")}
	}
	return Identity{Harmless: mode == Test, Real: mode == Live || !isLocal(c.Host())}
}

// Marked adds the mark that some values make. The address is no part of it, since
// proxies and regions give one account many.
func (id Identity) Marked(setting string, values ...string) Identity {
	id.Marks = append(id.Marks, Mark{setting, Fingerprint(append(values, id.simulator)...)})
	return id
}

// Host returns the base URL's host in lower case, without its port.
func (c *Client) Host() string {
	return strings.TrimSuffix(strings.ToLower(c.parsed().Hostname()), ".")
}

// TestAt returns Test if the client calls the host of a test environment.
func (c *Client) TestAt(host string) Mode {
	if c.Host() == host {
		return Test
	}
	return Unstated
}

func (c *Client) parsed() *url.URL {
	base, _ := url.Parse(c.base) // Setup.Client has checked it
	return cmp.Or(base, &url.URL{})
}
