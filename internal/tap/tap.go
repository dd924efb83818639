// Package tap writes down the replies and callbacks of programs that were linked
// for the end-to-end tests, which hold them against the OpenAPI document. In any
// other build it does nothing, and no setting turns it on.
package tap

import (
	"encoding/json"
	"net/http"
	"os"
	"strings"
	"sync"
)

const (
	// LinkerFlag makes a program that can be tapped.
	LinkerFlag = "-X refundflow/internal/tap.linked=yes"
	// DirVariable names the directory where each process then keeps a file of records.
	DirVariable = "REFUNDFLOW_TEST_TAP"
)

var linked string

// Record is one reply or callback.
type Record struct {
	// Route is a pattern such as "GET /v1/refunds/{id}", or the name of a callback.
	Route string
	// Status is zero for a callback.
	Status int
	Type   string
	// Body is kept only if it is JSON.
	Body []byte
}

var file = sync.OnceValue(func() *os.File {
	dir := os.Getenv(DirVariable)
	if linked == "" || dir == "" {
		return nil
	}
	f, err := os.CreateTemp(dir, "")
	if err != nil {
		panic(err) // a test must not pass unchecked
	}
	return f
})

func write(r Record) {
	if f := file(); f != nil {
		_ = json.NewEncoder(f).Encode(r)
	}
}

// Callback notes the body of a callback.
func Callback(body []byte, mobilePay bool) {
	name := "callback"
	if mobilePay {
		name = "mobilepay-callback"
	}
	write(Record{Route: name, Type: "application/json", Body: body})
}

// Replies notes what a ServeMux answers.
func Replies(mux http.Handler) http.Handler {
	if file() == nil {
		return mux
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		reply := &recorder{ResponseWriter: w, record: Record{Status: http.StatusOK}}
		mux.ServeHTTP(reply, r)
		reply.record.Route, reply.record.Type = r.Pattern, w.Header().Get("Content-Type")
		if r.Context().Err() == nil { // or nobody got it
			write(reply.record)
		}
	})
}

type recorder struct {
	http.ResponseWriter
	record Record
}

func (r *recorder) Unwrap() http.ResponseWriter { return r.ResponseWriter }

func (r *recorder) WriteHeader(status int) {
	r.record.Status = status
	r.ResponseWriter.WriteHeader(status)
}

func (r *recorder) Write(data []byte) (int, error) {
	if strings.Contains(r.Header().Get("Content-Type"), "json") {
		r.record.Body = append(r.record.Body, data...)
	}
	return r.ResponseWriter.Write(data)
}
