package api

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/danielgtaylor/huma/v2"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"refundflow/internal/dev/contract"
	"refundflow/internal/refund"
	"refundflow/internal/tap"
)

func described(t *testing.T) (*server, *contract.Checker) {
	s := describedServer()
	document, err := json.Marshal(s.api.OpenAPI())
	require.NoError(t, err)
	checker, err := contract.New(document)
	require.NoError(t, err)
	return s, checker
}

func TestEveryReplyHasAnExampleThatFits(t *testing.T) {
	s, checker := described(t)
	check := func(route string, status int, content map[string]*huma.MediaType) {
		for mediaType, media := range content {
			require.NotNil(t, media.Example, route)
			body, err := json.Marshal(media.Example)
			require.NoError(t, err)
			assert.NoError(t, checker.Check(tap.Record{Route: route, Status: status, Type: mediaType, Body: body}), "%s %d", route, status)
		}
	}
	for _, op := range s.operations {
		if op.Path == "" {
			check(op.OperationID, 0, op.RequestBody.Content)
			continue
		}
		for name, response := range op.Responses {
			if status, err := strconv.Atoi(name); err == nil {
				check(op.Method+" "+op.Path, status, response.Content)
			}
		}
	}
}

func TestAReplyThatDepartsFromTheDocumentIsCaught(t *testing.T) {
	_, checker := described(t)
	body, err := json.Marshal((&refund.Refund{Phase: refund.PhaseSent, Request: refund.Request{Kind: refund.KindRefund}}).View())
	require.NoError(t, err)
	sound := tap.Record{Route: "GET /v1/refunds/{id}", Status: http.StatusOK, Type: plainJSON, Body: body}
	require.NoError(t, checker.Check(sound))

	for was, is := range map[string]string{
		`"status":"pending"`: `"status":"paid"`, `"version":0`: `"version":null`, `"safe_to_retry":false,`: ``,
		`"kind":`: `"extra":1,"kind":`, `"status_reason":null`: `"status_reason":{}`,
	} {
		changed := sound
		changed.Body = []byte(strings.Replace(string(body), was, is, 1))
		assert.Error(t, checker.Check(changed), is)
	}
	assert.Error(t, checker.Check(tap.Record{Route: sound.Route, Status: http.StatusTeapot, Type: plainJSON, Body: body}))
	assert.Error(t, checker.Check(tap.Record{Route: "GET /v1/unheard", Status: http.StatusOK, Type: plainJSON, Body: body}))
	assert.Error(t, checker.Check(tap.Record{Route: "callback", Type: plainJSON, Body: body}))
}

func TestAGeneratedClientSurvivesNewValuesAndFields(t *testing.T) {
	s, _ := described(t)
	all := s.api.OpenAPI().Components.Schemas.Map()
	for schema, field := range map[string]string{"View": "status", "Reason": "code", "ErrorModel": "code", "Callback": "type", "FeedEvent": "type"} {
		assert.Nil(t, all[schema].AdditionalProperties, schema)
		assert.Empty(t, all[schema].Properties[field].Enum, schema)
		assert.NotEmpty(t, all[schema].Properties[field].Extensions[knownValues], schema)
	}
	assert.Empty(t, all["NewRefund"].Required)
	assert.Nil(t, all["NewRefund"].Properties["kind"].Default)
}

func TestTheManualListsEveryCode(t *testing.T) {
	manual, err := os.ReadFile("../../docs/api.md")
	require.NoError(t, err)
	for _, name := range slices.Concat(valuesOf("ErrorModel", "code", nil), texts(refund.Codes), texts(refund.Statuses), valuesOf("FeedEvent", "type", nil)) {
		assert.True(t, strings.Contains(string(manual), "`"+name+"`"), name)
	}
}

func TestTheReferencePageStandsAlone(t *testing.T) {
	s, _ := described(t)
	page, err := s.referencePage()
	require.NoError(t, err)
	reply := httptest.NewRecorder()
	page(reply, nil)
	html := reply.Body.String()

	assert.NotRegexp(t, `src=|<script|<link|url\(`, html)
	assert.True(t, strings.Contains(html, "<style>"+referenceCSS+"</style>"), "the policy allows only this style")
	links := regexp.MustCompile(`href="([^"]*)"`).FindAllStringSubmatch(html, -1)
	require.Greater(t, len(links), len(s.operations))
	for _, link := range links {
		assert.True(t, link[1] == "openapi.json" || strings.Contains(html, `id="`+link[1][1:]+`"`), link[1])
	}
}
