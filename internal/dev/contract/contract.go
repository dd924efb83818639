// Package contract holds replies and callbacks against the OpenAPI document. It
// is stricter than a client should be: a field, a value or a status that the
// document does not list is a fault.
package contract

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/santhosh-tekuri/jsonschema/v6"

	"refundflow/internal/tap"
)

const documentURL = "urn:refundflow:openapi"

// Checker checks records against one document. It is not safe for concurrent use.
type Checker struct {
	document any
	compiler *jsonschema.Compiler
}

// New reads an OpenAPI 3.1 document.
func New(text []byte) (*Checker, error) {
	document, err := jsonschema.UnmarshalJSON(bytes.NewReader(text))
	if err != nil {
		return nil, err
	}
	c := &Checker{document, jsonschema.NewCompiler()}
	tighten(c.at("components", "schemas"))
	c.compiler.AssertFormat()
	return c, c.compiler.AddResource(documentURL, document)
}

func tighten(value any) {
	schema, _ := value.(map[string]any)
	for _, inner := range schema {
		tighten(inner)
	}
	if values, ok := schema["x-extensible-enum"].([]any); ok {
		schema["enum"] = append(values, "") // a provider's webhook is shown with what it lacks
	}
	if schema["type"] == "object" && schema["properties"] != nil && schema["additionalProperties"] == nil {
		schema["additionalProperties"] = false
	}
}

func (c *Checker) at(path ...string) any {
	value := c.document
	for _, name := range path {
		object, _ := value.(map[string]any)
		value = object[name]
	}
	return value
}

var (
	apiPath       = regexp.MustCompile(`^/(v1|api|webhooks)/`)
	pointerEscape = strings.NewReplacer("~", "~0", "/", "~1", "{", "%7B", "}", "%7D")
)

// Check returns what is wrong with a record. Pages for people are passed over.
func (c *Checker) Check(r tap.Record) error {
	method, route, _ := strings.Cut(r.Route, " ")
	mediaType, _, _ := strings.Cut(r.Type, ";")
	place := []string{"paths", route, strings.ToLower(method), "responses", strconv.Itoa(r.Status), "content", mediaType, "schema"}
	switch {
	case r.Status == 0:
		place = []string{"webhooks", r.Route, "post", "requestBody", "content", mediaType, "schema"}
	case r.Status/100 == 3: // net/http tidies a path
		return nil
	case r.Route == "/":
		place = []string{"components", "schemas", "ErrorModel"}
	case c.at("paths", route) == nil && !apiPath.MatchString(route):
		return nil
	}
	if c.at(place...) == nil {
		return errors.New("it is not declared as " + mediaType)
	}
	if mediaType != "application/json" && !strings.HasSuffix(mediaType, "+json") {
		return nil
	}
	for i, name := range place {
		place[i] = pointerEscape.Replace(name)
	}
	schema, err := c.compiler.Compile(documentURL + "#/" + strings.Join(place, "/"))
	if err != nil {
		return err
	}
	body, err := jsonschema.UnmarshalJSON(bytes.NewReader(r.Body))
	if err != nil {
		return err
	}
	return schema.Validate(body)
}

// CheckDir checks all that tapped programs have written. It returns the first
// fault of each route and status.
func (c *Checker) CheckDir(dir string) error {
	files, err := os.ReadDir(dir)
	if err != nil {
		return err
	}
	faults := map[string]error{}
	for _, file := range files {
		lines, err := os.ReadFile(filepath.Join(dir, file.Name()))
		if err != nil {
			return err
		}
		seen := map[string]bool{} // polling repeats most replies
		for line := range bytes.Lines(lines) {
			// A process that is killed may leave half a line.
			if seen[string(line)] || !bytes.HasSuffix(line, []byte("\n")) {
				continue
			}
			seen[string(line)] = true
			var r tap.Record
			if err := json.Unmarshal(line, &r); err != nil {
				return err
			}
			if name := fmt.Sprint(r.Route, " ", r.Status); faults[name] == nil {
				if err := c.Check(r); err != nil {
					faults[name] = fmt.Errorf("%s: %.2000s\n%.1000s", name, err.Error(), r.Body)
				}
			}
		}
	}
	for _, name := range slices.Sorted(maps.Keys(faults)) {
		err = errors.Join(err, faults[name])
	}
	return err
}
