package gate

import (
	"net/http"
	"net/netip"
	"regexp"
	"slices"
	"strings"
)

// Without a colon, a dot, a percent sign, a backslash or an empty segment, a path
// cannot lead out of the directory that it is joined to.
var pagePath = regexp.MustCompile(`^([\w-]+(/[\w-]+)*)?(\?[\w.~%&=+*:,@/-]*)?$`)

// SafeNext returns next if it names a page relative to the console's first page,
// such as refunds?status=queued, and otherwise the empty text.
func SafeNext(next string) string {
	if len(next) > 2000 || !pagePath.MatchString(next) {
		return ""
	}
	return next
}

// origin returns the address that failed sign-ins are counted by. X-Forwarded-For
// is read from its end, and only as far as our own proxies have written it.
func origin(r *http.Request, proxies []netip.Prefix) string {
	address := parseAddress(r.RemoteAddr)
	for _, hop := range slices.Backward(strings.Split(strings.Join(r.Header.Values("X-Forwarded-For"), ","), ",")) {
		before := parseAddress(strings.TrimSpace(hop))
		if !before.IsValid() || !slices.ContainsFunc(proxies, func(p netip.Prefix) bool { return p.Contains(address) }) {
			break
		}
		address = before
	}
	if address.Is6() { // one subscriber has a whole /64
		return netip.PrefixFrom(address, 64).Masked().String()
	}
	return address.String()
}

func parseAddress(text string) netip.Addr {
	address, _ := netip.ParseAddr(text)
	if withPort, err := netip.ParseAddrPort(text); err == nil {
		address = withPort.Addr()
	}
	return address.Unmap().WithZone("")
}
