package sheet

import (
	"fmt"
	"regexp"
	"strings"
	"unicode"
)

// Question is the error for a header that leaves a field open. To answer it,
// add one of its choices to Options.Columns and read the file again.
type Question struct {
	Field   string
	Why     string // a sentence without its full stop
	Choices []Choice
}

// Choice is a column that could hold the field.
type Choice struct {
	Header   string
	Examples []string // its first few values, quoted
}

// Subject names the field in plain words.
func (q *Question) Subject() string {
	if q.Field == "amount" {
		return "the amount to refund"
	}
	return "the " + strings.ReplaceAll(q.Field, "_", " ")
}

// Error names the flags that answer the question.
func (q *Question) Error() string {
	text := fmt.Sprintf("%s. Say which column holds %s, with one of:", q.Why, q.Subject())
	for _, choice := range q.Choices {
		text += "\n  " + Mapping{q.Field, choice.Header}.Flag()
		if len(choice.Examples) > 0 {
			text += "   (" + strings.Join(choice.Examples, ", ") + ")"
		}
	}
	return text
}

var (
	shellWord = regexp.MustCompile(`^[\pL\d_.=-]+$`)
	// Between double quotes, which Windows needs, a shell still acts on these.
	shellActive = regexp.MustCompile("[\"$`\\\\!]")
)

// Flag returns the mapping as an argument that is safe to paste into a shell.
func (m Mapping) Flag() string {
	argument := m.Field + "=" + strings.Map(printable, m.Header)
	switch {
	case shellWord.MatchString(argument):
	case shellActive.MatchString(argument):
		argument = "'" + strings.ReplaceAll(argument, "'", `'\''`) + "'"
	default:
		argument = `"` + argument + `"`
	}
	return "--column " + argument
}

func printable(r rune) rune {
	if unicode.IsGraphic(r) {
		return r
	}
	return ' '
}
