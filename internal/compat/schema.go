package compat

import (
	"fmt"
	"path"
	"slices"
)

// visit is a pair of named schemas that has been compared in one direction.
type visit struct {
	was, is string
	direction
}

// schema is a JSON Schema with its references and alternatives resolved.
type schema struct {
	node
	// name is that of the component, if it is one.
	name string
	// types is empty if any type will do.
	types []string
}

// resolve takes the constraints of the first alternative that is not null, and
// the types of them all.
func resolve(document, n node) schema {
	if ref, ok := n["$ref"].(string); ok {
		s := resolve(document, document.object("components").object("schemas").object(path.Base(ref)))
		s.name = path.Base(ref)
		return s
	}
	s := schema{node: n}
	for _, each := range append(n.list("type"), n["type"]) {
		if name, ok := each.(string); ok {
			s.types = append(s.types, name)
		}
	}
	for _, each := range slices.Backward(slices.Concat(n.list("allOf"), n.list("anyOf"), n.list("oneOf"))) {
		alternative := resolve(document, asNode(each))
		if s.types = append(s.types, alternative.types...); !slices.Equal(alternative.types, []string{"null"}) {
			s.node, s.name = alternative.node, alternative.name
		}
	}
	return s
}

func (s schema) allows(jsonType string) bool {
	return len(s.types) == 0 || slices.Contains(s.types, jsonType) || jsonType == "integer" && s.allows("number")
}

func (c *openAPIComparison) compareSchemas(place string, released, current node, d direction) {
	was, is := resolve(c.was, released), resolve(c.is, current)
	for _, jsonType := range []string{"null", "boolean", "integer", "number", "string", "array", "object"} {
		if d == fromClient && was.allows(jsonType) && !is.allows(jsonType) {
			c.report(place, "may no longer be %s", jsonType)
		} else if d == toClient && !was.allows(jsonType) && is.allows(jsonType) {
			c.report(place, "may now be %s", jsonType)
		}
	}
	if was.name != "" {
		pair := visit{was.name, is.name, d}
		if c.seen[pair] {
			return
		}
		c.seen[pair], place = true, was.name
	}
	for _, value := range was.list("enum") {
		if is.node["enum"] != nil && !slices.Contains(is.list("enum"), value) {
			c.report(place, "has lost the value %v", value)
		}
	}
	if d == fromClient {
		c.compareLimits(place, was.node, is.node)
	}
	c.compareProperties(place, was.node, is.node, d)
	for _, members := range []string{"items", "additionalProperties"} {
		if was.object(members) != nil {
			c.compareSchemas(place+"[]", was.object(members), is.object(members), d)
		}
	}
}

func (c *openAPIComparison) compareProperties(place string, was, is node, d direction) {
	old, now := was.object("properties"), is.object("properties")
	for name := range old {
		switch {
		case now[name] == nil:
			c.report(place+"."+name, "was removed")
			continue
		case d == toClient && requires(was, name) && !requires(is, name):
			c.report(place+"."+name, "may now be missing")
		}
		c.compareSchemas(place+"."+name, old.object(name), now.object(name), d)
	}
	for name := range now {
		if d == fromClient && requires(is, name) && !requires(was, name) {
			c.report(place+"."+name, "is now required")
		}
	}
}

func requires(object node, property string) bool {
	return slices.Contains(object.list("required"), any(property))
}

func (c *openAPIComparison) compareLimits(place string, was, is node) {
	for keyword, looser := range map[string]float64{
		"maximum": 1, "maxLength": 1, "maxItems": 1, "maxProperties": 1, "minimum": -1, "minLength": -1, "minItems": -1,
	} {
		old, had := was[keyword].(float64)
		if now, has := is[keyword].(float64); has && (!had || (now-old)*looser < 0) {
			c.report(place, "has a tighter %s", keyword)
		}
	}
	if was["enum"] == nil && is["enum"] != nil {
		c.report(place, "now takes only listed values")
	}
	if is["pattern"] != nil && is["pattern"] != was["pattern"] {
		c.report(place, "has a new pattern")
	}
	if was["default"] != nil && is["default"] != nil && fmt.Sprint(was["default"]) != fmt.Sprint(is["default"]) {
		c.report(place, "has another default")
	}
}
