// Package temporalconn connects to Temporal and sets up what Refundflow needs there.
package temporalconn

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"go.temporal.io/api/enums/v1"
	"go.temporal.io/api/operatorservice/v1"
	"go.temporal.io/api/serviceerror"
	"go.temporal.io/api/workflowservice/v1"
	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/contrib/envconfig"
	"go.temporal.io/sdk/log"
	"google.golang.org/protobuf/types/known/durationpb"

	"refundflow/internal/retry"
	"refundflow/internal/store"
	"refundflow/workflows"
)

// How long a namespace that we create keeps the history of ended workflows.
const retention = 30 * 24 * time.Hour

// An idle worker asks for work about once a minute.
const pollerLifetime = 80 * time.Second

// Conn is a client for one namespace.
type Conn struct {
	client.Client
	Address, Namespace string
}

// Connect reads Temporal's standard variables, those for TLS and API keys
// included. It does not wait for the server.
func Connect() (*Conn, error) {
	options, err := envconfig.LoadDefaultClientOptions()
	if err != nil {
		return nil, fmt.Errorf("the TEMPORAL_ settings: %w", err)
	}
	if options.HostPort == "" {
		options.HostPort = "127.0.0.1:7233"
	}
	if options.Namespace == "" {
		options.Namespace = client.DefaultNamespace
	}
	// Messages are a kilobyte or two; compressing them costs more than it saves.
	options.ConnectionOptions.GrpcCompression = &client.GrpcCompressionNone{}
	// A connection that has gone silent is replaced after these two. Temporal hangs
	// up on a client that pings more often than every 10 seconds.
	options.ConnectionOptions.KeepAliveTime, options.ConnectionOptions.KeepAliveTimeout = 15*time.Second, 10*time.Second
	options.Logger = log.NewStructuredLogger(slog.Default())
	c, err := client.NewLazyClient(options)
	if err != nil {
		return nil, fmt.Errorf("TEMPORAL_ADDRESS: %w", err)
	}
	return &Conn{Client: c, Address: options.HostPort, Namespace: options.Namespace}, nil
}

// Prepare creates the namespace and the search attributes if they are missing.
// Processes take turns, because concurrent additions can overwrite each other.
func (c *Conn) Prepare(ctx context.Context, s *store.Store) error {
	if err := c.Check(ctx); !errors.Is(err, errUnprepared) {
		return err
	}
	return s.Exclusively(ctx, "refundflow temporal", func() error {
		_, err := c.WorkflowService().RegisterNamespace(ctx, &workflowservice.RegisterNamespaceRequest{
			Namespace: c.Namespace, WorkflowExecutionRetentionPeriod: durationpb.New(retention),
		})
		if err != nil && !is[*serviceerror.NamespaceAlreadyExists](err) && !forbidden(err) {
			return err
		}
		missing, err := c.missingAttributes(ctx)
		if err != nil || len(missing) == 0 {
			return err
		}
		_, err = c.OperatorService().AddSearchAttributes(ctx, &operatorservice.AddSearchAttributesRequest{
			Namespace: c.Namespace, SearchAttributes: missing,
		})
		return err
	})
}

// PrepareSoon repeats Prepare until it works or ctx ends.
func (c *Conn) PrepareSoon(ctx context.Context, s *store.Store) error {
	return c.Await(ctx, func(ctx context.Context) error { return c.Prepare(ctx, s) })
}

// Await repeats something that needs Temporal until it works or ctx ends.
func (c *Conn) Await(ctx context.Context, do func(context.Context) error) error {
	warnFrom := time.Now().Add(1500 * time.Millisecond)
	err := retry.Backoff{First: 100 * time.Millisecond, Longest: 5 * time.Second, Factor: 2}.Do(ctx, func() error {
		try, cancel := context.WithTimeout(ctx, 10*time.Second)
		defer cancel()
		err := do(try)
		if err != nil && time.Now().After(warnFrom) {
			slog.Warn("Temporal is not ready", "address", c.Address, "error", err)
		}
		return err
	})
	if err != nil {
		return fmt.Errorf("TEMPORAL_ADDRESS %s, namespace %s: %w", c.Address, c.Namespace, err)
	}
	return nil
}

var errUnprepared = errors.New("the namespace or its search attributes are missing")

// Check reports whether Temporal answers and has what Prepare sets up.
func (c *Conn) Check(ctx context.Context) error {
	_, err := c.WorkflowService().DescribeNamespace(ctx, &workflowservice.DescribeNamespaceRequest{Namespace: c.Namespace})
	var missing map[string]enums.IndexedValueType
	if err == nil {
		missing, err = c.missingAttributes(ctx)
	}
	if is[*serviceerror.NamespaceNotFound](err) || len(missing) > 0 {
		return errUnprepared
	}
	return err
}

// missingAttributes takes a server that will not say, such as Temporal Cloud,
// to have been set up by its owner.
func (c *Conn) missingAttributes(ctx context.Context) (map[string]enums.IndexedValueType, error) {
	present, err := c.OperatorService().ListSearchAttributes(ctx, &operatorservice.ListSearchAttributesRequest{Namespace: c.Namespace})
	if forbidden(err) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	missing := map[string]enums.IndexedValueType{}
	for _, name := range workflows.SearchAttributes() {
		if _, ok := present.GetCustomAttributes()[name]; !ok {
			missing[name] = enums.INDEXED_VALUE_TYPE_KEYWORD
		}
	}
	return missing, nil
}

// Workers counts the workers that have asked for work lately.
func (c *Conn) Workers(ctx context.Context) (int, error) {
	queue, err := c.DescribeTaskQueue(ctx, workflows.TaskQueue, enums.TASK_QUEUE_TYPE_ACTIVITY)
	count := 0
	for _, poller := range queue.GetPollers() {
		if time.Since(poller.GetLastAccessTime().AsTime()) < pollerLifetime {
			count++
		}
	}
	return count, err
}

func forbidden(err error) bool {
	return is[*serviceerror.PermissionDenied](err) || is[*serviceerror.Unimplemented](err)
}

func is[E error](err error) bool {
	_, ok := errors.AsType[E](err)
	return ok
}
