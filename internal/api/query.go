package api

import (
	"errors"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humago"

	"refundflow/internal/refund"
)

// checkQuery refuses a request of which net/http would quietly use a part. It
// also spells metadata.NAME as metadata[NAME], which OpenAPI can describe.
func checkQuery(ctx huma.Context, next func(huma.Context)) {
	r, w := humago.Unwrap(ctx)
	var errs refund.FieldErrors
	given, err := url.ParseQuery(r.URL.RawQuery)
	if err != nil {
		errs.Add("query", "is malformed; percent-encode its values")
	}
	if slices.ContainsFunc(ctx.Operation().Parameters, func(p *huma.Param) bool { return p.Name == "metadata" }) {
		given = bracketMetadata(given)
		r.URL.RawQuery = given.Encode()
	}
	given["Idempotency-Key"] = r.Header.Values("Idempotency-Key")
	for name, values := range given {
		switch {
		case len(values) < 2 || len(errs) == mostFieldErrors:
		case name == "status":
			errs.Add(name, "is given twice; put commas between several")
		default:
			errs.Add(printable(name), "is given twice")
		}
	}
	if err := invalid(errs); err != nil {
		writeProblem(w, problemFor(err))
		return
	}
	next(ctx)
}

func bracketMetadata(given url.Values) url.Values {
	spelled := url.Values{}
	for name, values := range given {
		if key, ok := strings.CutPrefix(name, "metadata."); ok {
			name = "metadata[" + key + "]"
		}
		spelled[name] = append(spelled[name], values...)
	}
	return spelled
}

// huma offers no other way to shape the errors that it finds itself.
func init() { huma.NewError = humaProblem }

// humaWords turns huma's complaints into rules that read like ours.
var humaWords = strings.NewReplacer(
	"unknown query parameter", "is an unknown query parameter",
	"expected number >= ", "must be at least ",
	"expected number <= ", "must be at most ",
	"expected value to be one of", "must be one of",
	"invalid integer", "must be a whole number",
	"invalid boolean", "must be true or false",
)

func humaProblem(status int, message string, errs ...error) huma.StatusError {
	var fields []FieldProblem
	for _, err := range errs {
		if detail, ok := errors.AsType[*huma.ErrorDetail](err); ok && len(fields) < mostFieldErrors {
			source, name, _ := strings.Cut(detail.Location, ".")
			field := FieldProblem{Field: printable(name), Location: source + "." + printable(name), Message: humaWords.Replace(detail.Message)}
			if detail.Value != "" {
				field.Value = detail.Value
			}
			fields = append(fields, field)
		}
	}
	if len(fields) > 0 {
		return invalidFields(fields)
	}
	code := internalError
	if i := slices.IndexFunc(errorCodes, func(c errorCode) bool { return c.status == status }); i >= 0 {
		code = errorCodes[i]
	}
	return problem(code, "%s", message)
}

func parseTime(field, text string, errs *refund.FieldErrors) time.Time {
	for _, layout := range []string{time.RFC3339, time.DateOnly} {
		if t, err := time.Parse(layout, text); err == nil {
			return t
		}
	}
	if _, err := time.Parse(time.RFC3339, strings.Replace(text, " ", "+", 1)); err == nil {
		errs.Add(field, "has a space in place of the + before its time zone; in a URL, write the + as %%2B")
	} else if text != "" {
		errs.Add(field, "must be a date such as 2026-03-01 or a time such as 2026-03-01T09:15:00Z")
	}
	return time.Time{}
}
