package service

import (
	"context"
	"net"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"
	"go.temporal.io/api/workflowservice/v1"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"refundflow/activities"
	"refundflow/internal/app"
	"refundflow/internal/config"
	"refundflow/internal/temporalconn"
	"refundflow/workflows"
)

// flicker is a Temporal that passes the check, and fails the first worker's start.
type flicker struct {
	workflowservice.UnimplementedWorkflowServiceServer
	starts atomic.Int32
}

func (f *flicker) GetSystemInfo(context.Context, *workflowservice.GetSystemInfoRequest) (*workflowservice.GetSystemInfoResponse, error) {
	if f.starts.Add(1) == 1 {
		return nil, status.Error(codes.Unavailable, "going down")
	}
	return &workflowservice.GetSystemInfoResponse{}, nil
}

func (*flicker) DescribeNamespace(context.Context, *workflowservice.DescribeNamespaceRequest) (*workflowservice.DescribeNamespaceResponse, error) {
	return &workflowservice.DescribeNamespaceResponse{}, nil
}

func TestAWorkerOutlastsTemporalFailingAsItStarts(t *testing.T) {
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	require.NoError(t, err)
	server, temporal := grpc.NewServer(), &flicker{}
	workflowservice.RegisterWorkflowServiceServer(server, temporal)
	go func() { _ = server.Serve(listener) }()
	defer server.Stop()
	t.Setenv("TEMPORAL_ADDRESS", listener.Addr().String())
	c, err := temporalconn.Connect()
	require.NoError(t, err)
	defer c.Close()
	workers := 0
	s := &Service{&app.App{Settings: &config.Settings{}}, c, func(r workflows.Registry, a *activities.Activities) {
		workers++
		workflows.Register(r, a)
	}}

	w, err := s.startWorker(t.Context(), func(error) {})

	require.NoError(t, err)
	w.Stop()
	require.Equal(t, 2, workers)
}
