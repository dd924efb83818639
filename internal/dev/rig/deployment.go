package rig

import (
	"context"
	"fmt"
	"log/slog"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"go.temporal.io/api/workflowservice/v1"
	temporal "go.temporal.io/sdk/client"
	"go.temporal.io/sdk/log"
	"golang.org/x/sync/errgroup"

	"refundflow/internal/dev/client"
	"refundflow/internal/dev/counterparty"
	"refundflow/internal/dev/release"
	"refundflow/internal/envfile"
)

// The API keys of every deployment. Each is also its own name, and long enough for a secret.
const (
	Viewer    = "viewer-for-tests"
	Merchant  = "merchant-for-tests"
	Operator  = "operator-for-tests"
	Colleague = "colleague-for-tests" // a second operator
)

// Defaults cut the waits to seconds. Options.Settings override them.
var Defaults = envfile.Settings{
	"REFUND_DECLINE_WINDOW": "0s", "REFUND_POLL_INTERVAL": "500ms", "REFUND_PROVIDER_TIMEOUT": "3s",
	"REFUND_UNKNOWN_DEADLINE": "1h", "REFUND_QUEUE_DEADLINE": "1h",
	"REFUND_API_KEYS":       fmt.Sprintf("%[1]s:viewer:%[1]s,%[2]s:merchant:%[2]s,%[3]s:operator:%[3]s,%[4]s:operator:%[4]s", Viewer, Merchant, Operator, Colleague),
	"REFUND_ENCRYPTION_KEY": "dGVzdHMtb25seS1ub3QtYS1yZWFsLXNlY3JldCEhISE=",
}

// Options describe a deployment.
type Options struct {
	Accounts []counterparty.Account
	Settings envfile.Settings
	// Workers and APIs are how many of each run; the default is one.
	Workers, APIs int
	// Release, if set, runs its programs in place of the checkout's.
	Release release.Release
}

// Deployment is Refundflow with a database, a namespace, simulators and a
// merchant of its own.
type Deployment struct {
	*counterparty.World
	// Name is that of the database and of the namespace.
	Name string
	// Settings are what the programs and the CLI need.
	Settings      envfile.Settings
	Workers, APIs []*Process
	// PublicURL spreads requests over the APIs. Webhooks go there.
	PublicURL string
	Temporal  temporal.Client

	balancer *httptest.Server
}

var deployments atomic.Int64

// Deploy starts a deployment and returns once its programs answer.
func (r *Rig) Deploy(ctx context.Context, o Options) (_ *Deployment, err error) {
	d := &Deployment{Name: fmt.Sprint("refundflow", deployments.Add(1))}
	defer func() {
		if err != nil {
			d.Stop()
		}
	}()
	program := r.Program
	if o.Release.Commit != "" {
		bin := filepath.Join(r.Bin, o.Release.Commit)
		if err := o.Release.Build(ctx, bin); err != nil {
			return nil, err
		}
		program = func(name string) string { return filepath.Join(bin, name) }
	}
	if err := r.Postgres.CreateDatabase(ctx, d.Name); err != nil {
		return nil, err
	}
	listener, err := listen(0)
	if err != nil {
		return nil, err
	}
	if d.World, err = counterparty.Serve(listener, "http://"+listener.Addr().String(), o.Accounts); err != nil {
		return nil, err
	}
	if d.Temporal, err = temporal.NewLazyClient(temporal.Options{
		HostPort: r.TemporalAddress, Namespace: d.Name, Logger: log.NewStructuredLogger(slog.New(slog.DiscardHandler)),
		ConnectionOptions: temporal.ConnectionOptions{GrpcCompression: &temporal.GrpcCompressionNone{}}, // as the programs connect
	}); err != nil {
		return nil, err
	}
	addresses := make([]string, max(o.APIs, 1))
	for i := range addresses {
		addresses[i] = fmt.Sprint("127.0.0.1:", FreePort())
	}
	d.publish(addresses)
	d.Settings = d.World.Settings()
	for _, layer := range []envfile.Settings{Defaults, {
		"REFUND_DATABASE_URL": r.Postgres.URL(d.Name), "TEMPORAL_ADDRESS": r.TemporalAddress, "TEMPORAL_NAMESPACE": d.Name,
		"REFUND_PUBLIC_URL": d.PublicURL, "REFUND_URL": d.PublicURL, "REFUND_API_KEY": Operator, "REFUND_TEMPORAL_UI_URL": r.UIURL,
	}, o.Settings} {
		maps.Copy(d.Settings, layer)
	}
	for i, address := range addresses {
		d.APIs = append(d.APIs, d.process(r, i, "REFUND_LISTEN", address, program("starter"), "serve"))
	}
	for i := range max(o.Workers, 1) {
		d.Workers = append(d.Workers, d.process(r, i, "REFUND_METRICS_LISTEN", fmt.Sprint("127.0.0.1:", FreePort()), program("worker")))
	}
	return d, d.start(ctx)
}

// start starts all programs at once, as an orchestrator would.
func (d *Deployment) start(ctx context.Context) error {
	var group errgroup.Group
	for _, p := range slices.Concat(d.APIs, d.Workers) {
		group.Go(func() error { return p.Start(ctx) })
	}
	if err := group.Wait(); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	return Until(ctx, func() error { // until Temporal's caches know the search attributes
		_, err := d.Temporal.CountWorkflow(ctx, &workflowservice.CountWorkflowExecutionsRequest{Query: `RefundStatus = "none"`})
		return err
	})
}

func (d *Deployment) process(r *Rig, number int, listenSetting, address, path string, args ...string) *Process {
	settings := maps.Clone(d.Settings)
	settings[listenSetting] = address
	return &Process{
		Path: path, Args: args, Settings: settings, ReadyURL: "http://" + address + "/readyz",
		LogFile: filepath.Join(r.Dir, fmt.Sprintf("%s-%s%d.log", d.Name, filepath.Base(path), number)),
	}
}

// AddAPI adds an API of the checkout's on an address of its own, not yet started.
func (d *Deployment) AddAPI(r *Rig) *Process {
	p := d.process(r, len(d.APIs), "REFUND_LISTEN", fmt.Sprint("127.0.0.1:", FreePort()), r.Program("starter"), "serve")
	d.APIs = append(d.APIs, p)
	return p
}

// AddWorker adds a worker of the checkout's, not yet started.
func (d *Deployment) AddWorker(r *Rig) *Process {
	p := d.process(r, len(d.Workers), "REFUND_METRICS_LISTEN", fmt.Sprint("127.0.0.1:", FreePort()), r.Program("worker"))
	d.Workers = append(d.Workers, p)
	return p
}

func (d *Deployment) publish(addresses []string) {
	d.PublicURL = "http://" + addresses[0]
	if len(addresses) > 1 {
		var turn atomic.Uint64
		d.balancer = httptest.NewServer(&httputil.ReverseProxy{
			Rewrite: func(r *httputil.ProxyRequest) {
				r.Out.URL.Scheme, r.Out.URL.Host = "http", addresses[turn.Add(1)%uint64(len(addresses))]
			},
			ErrorHandler: func(w http.ResponseWriter, _ *http.Request, _ error) { w.WriteHeader(http.StatusServiceUnavailable) },
		})
		d.PublicURL = d.balancer.URL
	}
	d.SendWebhooksTo(d.PublicURL)
}

// URL returns where a process of a deployment listens.
func (p *Process) URL() string { return strings.TrimSuffix(p.ReadyURL, "/readyz") }

// Client returns a client with one of the keys.
func (d *Deployment) Client(key string) client.Client {
	return client.Client{URL: d.PublicURL, Key: key}
}

// Stop kills the programs and closes the simulators.
func (d *Deployment) Stop() {
	for _, p := range slices.Concat(d.APIs, d.Workers) {
		p.Kill()
	}
	if d.World != nil {
		_ = d.Close()
	}
	if d.balancer != nil {
		d.balancer.Close()
	}
	if d.Temporal != nil {
		d.Temporal.Close()
	}
}
