package console

import (
	"errors"
	"net/url"

	"refundflow/internal/refund"
)

// form is what a person entered, and what was wrong with it.
type form struct {
	Values url.Values
	// Refusal is about the form as a whole.
	Refusal string
	errs    refund.FieldErrors
	status  int
}

// formOf returns a form that was refused with an error, or a new one if that is nil.
func formOf(values url.Values, err error) form {
	f := form{Values: values}
	if err == nil {
		return f
	}
	p := problemFor(err)
	f.status, f.Refusal = p.Status, p.Detail
	f.errs, _ = errors.AsType[refund.FieldErrors](err)
	return f
}

// field is a labelled control, for the template of that name.
type field struct {
	Name, Label, Hint, Value, Error string
	Required                        bool
}

// Field returns a field that may be left empty.
func (f form) Field(name, label, hint string) field {
	shown := field{Name: name, Label: label, Hint: hint, Value: f.Values.Get(name)}
	for _, err := range f.errs {
		if err.Field == name {
			shown.Error = refusalText("This " + err.Problem)
		}
	}
	return shown
}

// Required returns a field that must be filled in.
func (f form) Required(name, label, hint string) field {
	shown := f.Field(name, label, hint)
	shown.Required = true
	return shown
}
