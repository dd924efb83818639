package mobilepay

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestADescriptionKeepsWhatMobilePayAllows(t *testing.T) {
	for text, want := range map[string]string{
		"Café Müller, Århus ½":   "Café Müller, Århus ½",
		"Cafe\u0301":             "Café",
		"Dvořák i Łódź":          "Dvorák i Lódz",
		`“Shoes” \ 5 € – "size"`: "'Shoes' 5 EUR - size",
		"Thanks 🎉\n再见":           "Thanks",
	} {
		assert.Equal(t, want, appText(text))
	}
}
