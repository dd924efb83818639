// Package prebuild keeps a first `go test ./...` within its time limit.
//
// The end-to-end tests build the sandbox, and with an empty cache that takes most
// of the ten minutes that go test gives a package. But go test starts no package
// until those that sort before it are compiled. This one sorts before e2e and
// faults, so the Temporal server is compiled before their clocks start. Having no
// tests, it links nothing.
package prebuild

import _ "refundflow/internal/dev/temporal" // to have it compiled
