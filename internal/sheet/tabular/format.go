package tabular

import (
	"cmp"
	"regexp"
	"strings"
	"unicode"

	"github.com/shopspring/decimal"
)

// cellFormat is a workbook's format code. It has sections, of which a number's
// sign or size picks one.
type cellFormat []*numberFormat

// numberFormat is what the way a number is shown says about its meaning.
type numberFormat struct {
	code      string
	condition string // such as ">=", with bound; empty if the section has none
	bound     decimal.Decimal

	fault      error  // it is not a plain quantity
	sign       string // the currency shown with it
	width      int    // it is padded with zeros to this many digits
	decimals   int    // it is rounded to this many
	scientific bool   // those decimals follow its first digit
	decorated  bool   // it is shown with text around or inside it
	distorts   bool   // it is shown as another number, or not at all
	exact      bool   // it was never a floating-point number
}

const allDecimals = -1

var (
	plainNumber   = &numberFormat{decimals: allDecimals}
	exactNumber   = &numberFormat{decimals: allDecimals, exact: true}
	generalFormat = &cellFormat{plainNumber}

	// Quoted text, a [colour], [condition] or [$currency-locale], an escaped
	// character, padding, the word General, an exponent, or any one character.
	formatToken = regexp.MustCompile(`(?s)"[^"]*"|\[[^\]]*\]|[\\_*].|(?i:general|e[-+])|.`)
	elapsedTime = regexp.MustCompile(`^\[(?i:h+|m+|s+)\]$`)
	condition   = regexp.MustCompile(`^\[(<=|>=|<>|[<>=]) *(-?\d{1,20}(?:\.\d{1,20})?)\]$`)

	// These three look at a section's outline; see section.
	groupedOutline = regexp.MustCompile(`^(0+[_'])*0{3}$`)
	scaledOutline  = regexp.MustCompile(`0,+([^0,]|$)`)
	digitsOutline  = regexp.MustCompile(`0(.*0)?`)

	// Text beside a number that changes its size. The zeros of 10,00 do not.
	scalingText = regexp.MustCompile(`[1-9%]|^0|(?i)(^|\PL)(k|m|mio|mln|tkr|teur|tsd|ct|cents?|[øö]re)(\PL|$)`)
)

// builtinFormat describes a format that a workbook names by number only. The
// built-in currency formats show the reader's own currency, so they name none.
func builtinFormat(id int) *cellFormat {
	switch {
	case id == 9 || id == 10:
		return parseFormat("0%")
	case id >= 14 && id <= 22, id >= 27 && id <= 36, id >= 45 && id <= 47, id >= 50 && id <= 58:
		return parseFormat("yyyy")
	}
	switch id {
	case 1, 3, 5, 6, 37, 38, 41, 42:
		return parseFormat("#,##0")
	case 2, 4, 7, 8, 39, 40, 43, 44:
		return parseFormat("#,##0.00")
	case 11:
		return parseFormat("0.00E+00")
	}
	return generalFormat
}

func parseFormat(code string) *cellFormat {
	const longestCode = 255
	var format cellFormat
	s := section{format: numberFormat{code: code}}
	for _, token := range formatToken.FindAllString(cmp.Or(code, "General"), longestCode) {
		if token != ";" {
			s.add(token)
			continue
		}
		format = append(format, s.finish())
		s = section{format: numberFormat{code: code}}
	}
	format = append(format, s.finish())
	return &format
}

// sectionFor leaves the sections for zero and negative numbers aside: such a
// number is neither an amount nor an id, however it is shown.
func (f cellFormat) sectionFor(value decimal.Decimal) *numberFormat {
	for _, s := range f {
		if s.condition == "" || strings.Contains(s.condition, [...]string{"<", "=", ">"}[value.Cmp(s.bound)+1]) {
			return s
		}
	}
	return plainNumber
}

// section gathers the tokens of one section.
type section struct {
	format  numberFormat
	pattern string // the characters that are neither quoted nor escaped
	literal string // the text that is shown besides the digits
	// outline has 0 for a digit, the pattern's own dots and commas, ' for a
	// literal dot or comma, _ for a space or an apostrophe, and x for other text.
	outline string
	general bool
}

func (s *section) add(token string) {
	switch first := token[0]; {
	case first == '"':
		s.show(strings.Trim(token, `"`))
	case first == '\\':
		s.show(token[1:])
	case strings.HasPrefix(token, "[$"):
		symbol, _, _ := strings.Cut(token[2:len(token)-1], "-")
		s.show(symbol)
	case elapsedTime.MatchString(token):
		s.pattern += "h"
	case condition.MatchString(token):
		parts := condition.FindStringSubmatch(token)
		s.format.condition, s.format.bound = parts[1], decimal.RequireFromString(parts[2])
	case first == '[' || first == '_' || first == '*':
	case strings.EqualFold(token, "general") || token == "@":
		s.general = true
	case len(token) == 2 && strings.ContainsAny(token, "+-"):
		s.format.scientific = true
		s.pattern += "E"
		s.outline += "E"
	case strings.ContainsAny(token, "0#?"):
		s.pattern += token
		s.outline += "0"
	case strings.ContainsAny(token, ".,+"):
		s.pattern += token
		s.outline += token
	default:
		s.pattern += token
		s.show(token)
	}
}

func (s *section) show(text string) {
	s.literal += text
	switch strings.Map(plainPunctuation, text) {
	case "":
	case ".", ",":
		s.outline += "'"
	case " ", "'":
		s.outline += "_"
	default:
		s.outline += "x"
	}
}

func (s *section) finish() *numberFormat {
	f, literal := s.format, Clean(s.literal)
	f.decorated = literal != ""
	switch {
	case CurrenciesOf(literal) != nil, strings.ContainsFunc(literal, func(r rune) bool { return unicode.Is(unicode.Sc, r) }):
		f.sign = literal
	case strings.Contains(s.pattern, "%"):
		f.fault = errPercentage
	case strings.ContainsAny(s.pattern, "ymdhsYMDHS"):
		f.fault = errDate
	case s.pattern != "" && strings.Trim(s.pattern, "0") == "":
		f.width = len(s.pattern)
	}
	mantissa, _, _ := strings.Cut(s.outline, "E")
	whole, fraction, _ := strings.Cut(digitsOutline.FindString(mantissa), ".")
	if f.decimals = strings.Count(fraction, "0"); s.general {
		f.decimals = allDecimals
	} else if strings.HasPrefix(strings.TrimLeft(mantissa, "x_"), ".0") {
		f.decimals = strings.Count(whole, "0")
	}
	// Text between digits may only group thousands: 0\.00 shows 1099 as 10.99.
	whole = strings.ReplaceAll(whole, ",", "")
	split := strings.Trim(whole, "0") != "" && !groupedOutline.MatchString(whole) || strings.Trim(fraction, "0") != ""
	hidden := whole == "" && !s.general
	f.distorts = split || hidden || scaledOutline.MatchString(mantissa) || scalingText.MatchString(literal)
	return &f
}
