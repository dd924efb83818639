package console

import (
	"net/url"
	"slices"
	"strings"

	"refundflow/internal/sheet"
)

// reading is a person's choices about how a file is read. They are kept in the
// preview's address, so that every server reads the file the same way.
type reading struct{ url.Values }

// matchedFields can be given a column. The first few are always offered, and the
// others when the file or a question names them.
var matchedFields = []string{
	"payment_id", "amount", "currency", "external_id", "description",
	"agreement_id", "provider", "account", "reason", "kind", "status", "status_callback_url", "capture_id", "store", "reverse_routing",
}

const (
	fieldsAlwaysOffered = 5
	columnPrefix        = "column."
)

// readingOf takes the choices out of a form, with any others that are named.
func readingOf(form url.Values, also ...string) reading {
	names := append([]string{"account", "currency", "decimal", "encoding", "sheet", "ignore"}, also...)
	r := reading{url.Values{}}
	for name, values := range form {
		for _, value := range values {
			if value != "" && (slices.Contains(names, name) || strings.HasPrefix(name, columnPrefix)) {
				r.Add(name, value)
			}
		}
	}
	return r
}

func (r reading) options() sheet.Options {
	opts := sheet.Options{
		Account: r.Get("account"), Currency: r.Get("currency"), Decimal: r.Get("decimal"), Encoding: r.Get("encoding"), Sheet: r.Get("sheet"),
		Ignore: r.Values["ignore"],
	}
	for name := range r.Values {
		if field, chosen := strings.CutPrefix(name, columnPrefix); chosen {
			opts.Columns = append(opts.Columns, sheet.Mapping{Field: field, Header: r.Get(name)})
		}
	}
	slices.SortFunc(opts.Columns, func(a, b sheet.Mapping) int { return strings.Compare(a.Field, b.Field) })
	return opts
}

// readingForm lets a person change the choices.
type readingForm struct {
	reading
	Accounts []string
	// Headers is empty if the file could not be read that far.
	Headers []string
	Fields  []fieldMatch
}

type fieldMatch struct{ Field, Chosen, Found string }

func newReadingForm(r reading, accounts []string, file *sheet.File) readingForm {
	f, found := readingForm{reading: r, Accounts: accounts}, map[string]string{}
	offer := func(header string) {
		if header = strings.TrimSuffix(header, " (no header)"); header != "" && !slices.Contains(f.Headers, header) {
			f.Headers = append(f.Headers, header)
		}
	}
	fields := slices.Clone(matchedFields)
	for _, chosen := range r.options().Columns {
		if !slices.Contains(fields, chosen.Field) {
			fields = append(fields, chosen.Field)
		}
		if file != nil {
			offer(chosen.Header)
		}
	}
	if file != nil {
		for _, column := range file.Columns {
			found[column.Field] = column.Header
			offer(column.Header)
		}
		for _, header := range slices.Concat(file.Ignored, r.Values["ignore"]) {
			offer(header)
		}
	}
	for i, field := range fields {
		if match := (fieldMatch{field, r.Get(columnPrefix + field), found[field]}); i < fieldsAlwaysOffered || match.Chosen+match.Found != "" {
			f.Fields = append(f.Fields, match)
		}
	}
	return f
}

// Ignores reports whether a column is to be left unread.
func (f readingForm) Ignores(header string) bool { return slices.Contains(f.Values["ignore"], header) }

// withoutFlags rewords the advice of package sheet, which names the CLI's flags.
var withoutFlags = strings.NewReplacer(
	"pass --currency", "enter the currency below",
	"pass --decimal dot or --decimal comma", "choose the decimal mark below",
	"name yours with --column payment_id=HEADER --column amount=HEADER", "enter the headers of yours below",
	"say so with --column amount=HEADER", "choose that column for the amount",
	"move it into metadata, or pass --ignore", "or move it into metadata",
	"choose one with --sheet", "enter the name of one below",
	"name it with --sheet", "enter its name below",
	"with --encoding", "below",
	"by --column or --ignore", "for two fields or as one to leave unread",
	"--column: ", "", "--ignore: ", "",
	"--column", "the column", "--currency", "the currency", "--decimal", "the decimal mark", "--encoding", "the encoding", "--sheet", "a worksheet",
)
