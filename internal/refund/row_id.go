package refund

import (
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/shopspring/decimal"
)

// respelled reports whether two ids differ only as a spreadsheet changes a cell
// that is opened and saved again.
func respelled(a, b string) bool {
	if a == "" || b == "" {
		return false
	}
	if misencoded(a) || misencoded(b) {
		a, b = onlyASCII(a), onlyASCII(b)
	}
	a, b = foldID(a), foldID(b)
	return a == b || sameNumber(a, b) || sameNumber(b, a) || sameDate(a, b) || sameDate(b, a)
}

// misencoded reports the marks that a wrong encoding leaves on letters like å.
func misencoded(id string) bool { return strings.ContainsAny(id, "?\uFFFDÃÂ") }

func onlyASCII(id string) string {
	return strings.Map(func(c rune) rune {
		if c > unicode.MaxASCII || c == '?' {
			return -1
		}
		return c
	}, id)
}

// foldID drops case, spaces, a date's midnight and the marks that force a cell to
// be text, and undoes the dashes of autocorrection.
func foldID(id string) string {
	return strings.Map(func(c rune) rune {
		switch {
		case unicode.IsSpace(c) || unicode.Is(unicode.Cf, c) || strings.ContainsRune(`'’"=`, c):
			return -1
		case unicode.Is(unicode.Pd, c):
			return '-'
		default:
			return unicode.ToLower(c)
		}
	}, midnight.ReplaceAllString(id, ""))
}

var (
	numberID  = regexp.MustCompile(`^\+?[0-9]{1,40}(\.[0-9]{1,20})?(e\+?[0-9]{1,2})?$`)
	groupedID = regexp.MustCompile(`^([0-9]{1,3}(?:[.,][0-9]{3})+)(?:[.,]0{1,2})?$`)
	separator = strings.NewReplacer(".", "", ",", "")
)

// numbersIn returns what an id can mean as a number: "1,234" has two readings.
func numbersIn(id string) (numbers []decimal.Decimal) {
	readings := []string{strings.Replace(id, ",", ".", 1)}
	if match := groupedID.FindStringSubmatch(id); match != nil {
		readings = append(readings, separator.Replace(match[1]))
	}
	for _, text := range readings {
		if numberID.MatchString(text) {
			numbers = append(numbers, decimal.RequireFromString(text))
		}
	}
	return numbers
}

// A spreadsheet keeps this many digits of a number.
const spreadsheetDigits = 15

// sameNumber allows for lost zeros, added decimals and separators, and the digits
// that are lost in 1.23457E+11 or beyond the fifteenth.
func sameNumber(typed, saved string) bool {
	for _, was := range numbersIn(typed) {
		for _, is := range numbersIn(saved) {
			lost := int32(was.NumDigits()) + was.Exponent() - spreadsheetDigits
			if strings.Contains(saved, "e") && !strings.Contains(typed, "e") {
				lost = is.Exponent()
			}
			if was.Equal(is) || lost > 0 && (was.Round(-lost).Equal(is) || was.RoundDown(-lost).Equal(is)) {
				return true
			}
		}
	}
	return false
}

var (
	dateID   = regexp.MustCompile(`^([0-9]{1,4}|\pL{3,9})[-/.]+([0-9]{1,4}|\pL{3,9})(?:[-/.]+([0-9]{1,4}))?\.?$`)
	midnight = regexp.MustCompile(`[ T]0?0:00(:00)?Z?$`)
	serialID = regexp.MustCompile(`^[3-6][0-9]{4}$`)
	digit    = regexp.MustCompile(`[0-9]`)
	months   = []string{"jan", "feb", "mar mrt mär", "apr", "may mei maj mai", "jun", "jul", "aug", "sep", "oct okt", "nov", "dec des dez"}
)

// dateParts returns the day, month and year that an id can be read as, in any
// order, with years in two digits.
func dateParts(id string) (parts []int) {
	match := dateID.FindStringSubmatch(id)
	if match == nil {
		return nil
	}
	for _, text := range match[1:] {
		n, err := strconv.Atoi(text)
		switch {
		case text == "":
			continue
		case err != nil:
			n = 1 + slices.IndexFunc(months, func(names string) bool { return strings.Contains(names, string([]rune(text)[:3])) })
		case n >= 1900:
			n %= 100
		}
		if n == 0 || n > 99 {
			return nil
		}
		parts = append(parts, n)
	}
	return parts
}

// sameDate reports whether typed, such as 3-12, was taken for a date and saved as
// 12-Mar, 03/12/2026 or its serial number. Ids of one pattern are never the same.
func sameDate(typed, saved string) bool {
	was, is := dateParts(typed), dateParts(saved)
	if serialID.MatchString(saved) {
		days, _ := strconv.Atoi(saved)
		date := time.Date(1899, time.December, 30+days, 0, 0, 0, 0, time.UTC)
		is = []int{date.Day(), int(date.Month()), date.Year() % 100}
	}
	for _, part := range was {
		i := slices.Index(is, part)
		if i < 0 {
			return false
		}
		is = slices.Delete(is, i, i+1)
	}
	return was != nil && digit.ReplaceAllString(typed, "0") != digit.ReplaceAllString(saved, "0")
}
