package api

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	_ "embed"
	"encoding/base64"
	"encoding/json"
	"html/template"
	"net/http"
	"path"
	"regexp"
	"slices"
	"strings"

	"github.com/danielgtaylor/huma/v2"
)

var (
	//go:embed reference.html
	referenceHTML string
	//go:embed reference.css
	referenceCSS string
)

// referencePage renders the document as one page that loads nothing and has no script.
func (s *server) referencePage() (http.HandlerFunc, error) {
	document := s.api.OpenAPI()
	page, err := template.New("").Funcs(template.FuncMap{
		"typeOf": typeOf, "prose": prose, "example": showExample, "has": slices.Contains[[]string], "lower": strings.ToLower,
		"resolve": func(schema *huma.Schema) *huma.Schema {
			return cmp.Or(document.Components.Schemas.SchemaFromRef(schema.Ref), schema)
		},
	}).Parse(referenceHTML)
	if err != nil {
		return nil, err
	}
	var rendered bytes.Buffer
	err = page.Execute(&rendered, object{
		"Document": document, "Operations": s.operations, "Schemas": document.Components.Schemas.Map(), "Style": template.CSS(referenceCSS),
	})
	digest := sha256.Sum256([]byte(referenceCSS))
	policy := "default-src 'none'; frame-ancestors 'none'; style-src 'sha256-" + base64.StdEncoding.EncodeToString(digest[:]) + "'"
	return func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/html; charset=utf-8")
		w.Header().Set("Content-Security-Policy", policy)
		_, _ = w.Write(rendered.Bytes())
	}, err
}

// typeOf names a schema's type, with a link if it has a section of its own.
func typeOf(schema *huma.Schema) template.HTML {
	var kinds []string
	switch {
	case schema == nil:
	case schema.Ref != "":
		name := template.HTMLEscapeString(path.Base(schema.Ref))
		kinds = []string{`<a href="#` + name + `">` + name + `</a>`}
	case schema.Items != nil:
		kinds = []string{"list of " + string(typeOf(schema.Items))}
	case schema.Enum != nil:
		for _, value := range schema.Enum {
			kinds = append(kinds, template.HTMLEscaper(value))
		}
	case schema.Type == "":
		for _, alternative := range slices.Concat(schema.AnyOf, schema.OneOf) {
			kinds = append(kinds, string(typeOf(alternative)))
		}
	case schema.Format == "date-time":
		kinds = []string{"time"}
	default:
		kinds = []string{schema.Type}
	}
	if schema != nil && schema.Nullable {
		kinds = append(kinds, "null")
	}
	return template.HTML(strings.Join(kinds, " or "))
}

var inBackticks = regexp.MustCompile("`([^`]+)`")

func prose(text string) template.HTML {
	return template.HTML(inBackticks.ReplaceAllString(template.HTMLEscapeString(text), "<code>$1</code>"))
}

func showExample(value any) (string, error) {
	if text, ok := value.(string); ok {
		return text, nil
	}
	text, err := json.MarshalIndent(value, "", "  ")
	return string(text), err
}
