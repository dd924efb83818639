package core

import (
	"cmp"
	"slices"
)

// Permissions lists what Deny takes: Mollie's scopes, and elsewhere the operations.
func (s *Simulator) Permissions() []string {
	names := slices.Clone(s.traits.Scopes)
	for _, rt := range s.wire.Endpoints() {
		names = append(names, rt.needs())
	}
	slices.Sort(names)
	return slices.Compact(names)
}

func (rt Endpoint) needs() string { return cmp.Or(rt.Permission, string(rt.Op)) }

// Deny answers 403 to the calls that need a permission, until Grant. At Mollie
// it binds the access token only, since an API key has no scopes.
func (s *Simulator) Deny(permission string) error { return s.setDenied(permission, true) }

// Grant undoes Deny.
func (s *Simulator) Grant(permission string) error { return s.setDenied(permission, false) }

func (s *Simulator) setDenied(permission string, denied bool) error {
	if err := oneOf("permission", permission, s.Permissions()...); err != nil {
		return err
	}
	defer s.lock()()
	s.state.Denied[permission] = denied
	return nil
}
