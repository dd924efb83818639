package compat

import (
	"encoding/json"
	"fmt"
	"strings"
)

// OpenAPIBreaks lists the changes between two OpenAPI 3.1 documents by which a
// request may no longer be taken, or a reply or callback no longer understood.
// New routes, replies, optional fields and enum values are none.
func OpenAPIBreaks(released, current []byte) ([]string, error) {
	c := &openAPIComparison{seen: map[visit]bool{}}
	if err := json.Unmarshal(released, &c.was); err != nil {
		return nil, fmt.Errorf("the released document: %w", err)
	}
	if err := json.Unmarshal(current, &c.is); err != nil {
		return nil, fmt.Errorf("the current document: %w", err)
	}
	c.compareRoutes(c.was.object("paths"), c.is.object("paths"), fromClient)
	c.compareRoutes(c.was.object("webhooks"), c.is.object("webhooks"), toClient)
	return c.sorted(), nil
}

// node is a JSON object. A missing one is nil, and reads as empty.
type node map[string]any

func asNode(value any) node {
	object, _ := value.(map[string]any)
	return object
}

func (n node) object(name string) node { return asNode(n[name]) }

func (n node) list(name string) []any {
	items, _ := n[name].([]any)
	return items
}

// direction says who writes a value. A client may be allowed to send more than
// before, and must be able to count on getting no less.
type direction bool

const (
	fromClient direction = true
	toClient   direction = false
)

type openAPIComparison struct {
	findings
	was, is node
	seen    map[visit]bool
}

// compareRoutes is given the direction of the requests, which we send in a callback.
func (c *openAPIComparison) compareRoutes(was, is node, requests direction) {
	for path := range was {
		for method := range was.object(path) {
			place := strings.ToUpper(method) + " " + path
			old, now := was.object(path).object(method), is.object(path).object(method)
			if now == nil {
				c.report(place, "was removed")
				continue
			}
			if old["operationId"] != now["operationId"] {
				c.report(place, "is no longer named %v", old["operationId"])
			}
			if len(old.list("security")) == 0 && len(now.list("security")) > 0 {
				c.report(place, "now needs a key")
			}
			c.compareParameters(place, old, now, requests)
			c.compareContent(place+" request", old.object("requestBody"), now.object("requestBody"), requests)
			c.compareReplies(place, old.object("responses"), now.object("responses"), !requests)
		}
	}
}

func parametersOf(operation node) map[string]node {
	all := map[string]node{}
	for _, item := range operation.list("parameters") {
		parameter := asNode(item)
		all[fmt.Sprint(parameter["in"], " parameter ", parameter["name"])] = parameter
	}
	return all
}

func (c *openAPIComparison) compareParameters(place string, was, is node, d direction) {
	old, now := parametersOf(was), parametersOf(is)
	for name := range old {
		if now[name] == nil {
			c.report(place+" "+name, "was removed")
		} else {
			c.compareSchemas(place+" "+name, old[name].object("schema"), now[name].object("schema"), d)
		}
	}
	for name := range now {
		if d == fromClient && now[name]["required"] == true && old[name]["required"] != true {
			c.report(place+" "+name, "is now required")
		}
	}
}

// compareReplies lets the default reply give way to the errors that it stood for.
func (c *openAPIComparison) compareReplies(place string, was, is node, d direction) {
	for status := range was {
		if is[status] == nil && status != "default" {
			c.report(place+" reply "+status, "was removed")
		}
	}
	for status := range is {
		old, now := was.object(status), is.object(status)
		if old == nil {
			continue
		}
		for header := range old.object("headers") {
			if now.object("headers")[header] == nil {
				c.report(place+" reply "+status+" header "+header, "was removed")
			}
		}
		c.compareContent(place+" reply "+status, old, now, d)
	}
}

func (c *openAPIComparison) compareContent(place string, was, is node, d direction) {
	for media := range was.object("content") {
		now := is.object("content").object(media)
		if now == nil {
			c.report(place, "is no longer %s", media)
			continue
		}
		c.compareSchemas(place, was.object("content").object(media).object("schema"), now.object("schema"), d)
	}
}
