package mobilepay

import (
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"refundflow/providers"
)

const (
	maxAppDescription = 200
	// appLetters is what MobilePay allows besides most of ASCII.
	appLetters = "æÆøØåÅäÄöÖšŠžŽâÂàÀáÁãÃéÉêÊëËèÈíÍîÎïÏìÌüÜûÛùÙúÚôÔòÒóÓõÕÿýÝñÑ¦¯¨´«»ðþçß¤ÇµÐÞ±°ªº©§¶¼½¾¬®¢£¥¡¿¹²³"
)

var nearestPunctuation = strings.NewReplacer(
	"‘", "'", "’", "'", "“", "'", "”", "'", "„", "'", "–", "-", "—", "-", "…", "...", "€", "EUR", "ł", "l", "Ł", "L",
)

// appText makes a description fit MobilePay's alphabet, since a refund should not
// fail over an emoji. A letter outside it loses its accent; the rest become spaces.
func appText(text string) string {
	allowed := func(r rune) bool {
		return r >= ' ' && r <= '~' && r != '"' && r != '\\' || strings.ContainsRune(appLetters, r)
	}
	return providers.Fit(strings.Map(func(r rune) rune {
		switch bare := []rune(norm.NFD.String(string(r)))[0]; {
		case allowed(r):
			return r
		case unicode.Is(unicode.Mn, r):
			return -1
		case unicode.IsLetter(bare) && allowed(bare):
			return bare
		}
		return ' '
	}, nearestPunctuation.Replace(norm.NFC.String(text))), maxAppDescription)
}
