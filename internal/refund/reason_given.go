package refund

import "slices"

// IsReason reports whether a request may give text as its reason.
func IsReason(text string) bool { return slices.Contains(reasons, text) }
