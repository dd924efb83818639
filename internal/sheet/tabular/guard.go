package tabular

import "strings"

// Guard keeps a spreadsheet from running text in a CSV as a formula, by putting
// an apostrophe before it. Text that unguard would alter gets one too, so that
// unguard(Guard(text)) is always text.
func Guard(text string) string {
	if needsGuard(text) {
		return "'" + text
	}
	return text
}

// unguard undoes Guard, and the two tricks by which other programs keep an id
// from becoming a number: '00123 and ="00123".
func unguard(text string) string {
	if strings.HasPrefix(text, "'") && needsGuard(text) {
		return text[1:]
	}
	if quoted, ok := strings.CutPrefix(text, `="`); ok && strings.Count(quoted, `"`) == 1 && strings.HasSuffix(quoted, `"`) {
		return quoted[:len(quoted)-1]
	}
	return text
}

func needsGuard(text string) bool {
	bare := strings.TrimLeft(text, "'")
	return bare != "" && (strings.ContainsAny(bare[:1], "=+-@\t\r\n") || bare != text && allDigits(bare))
}
