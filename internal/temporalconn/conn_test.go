package temporalconn

import (
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.temporal.io/api/workflowservice/v1"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/peer"
)

const serverName = "temporal.test"

// cloud answers as a hosted Temporal does: over TLS, and with no operator service.
type cloud struct {
	workflowservice.UnimplementedWorkflowServiceServer
	address string
	// One self-signed certificate serves as the authority, the server's and the client's.
	certFile, keyFile string
	last              atomic.Pointer[caller]
}

type caller struct {
	namespace, authorization string
	certified                bool
}

func (c *cloud) GetSystemInfo(context.Context, *workflowservice.GetSystemInfoRequest) (*workflowservice.GetSystemInfoResponse, error) {
	return &workflowservice.GetSystemInfoResponse{}, nil
}

func (c *cloud) DescribeNamespace(ctx context.Context, r *workflowservice.DescribeNamespaceRequest) (*workflowservice.DescribeNamespaceResponse, error) {
	from, _ := peer.FromContext(ctx)
	c.last.Store(&caller{
		namespace: r.GetNamespace(), authorization: strings.Join(metadata.ValueFromIncomingContext(ctx, "authorization"), ","),
		certified: len(from.AuthInfo.(credentials.TLSInfo).State.VerifiedChains) > 0,
	})
	return &workflowservice.DescribeNamespaceResponse{}, nil
}

func startCloud(t *testing.T) *cloud {
	t.Helper()
	public, private, err := ed25519.GenerateKey(nil)
	require.NoError(t, err)
	template := &x509.Certificate{DNSNames: []string{serverName}, NotAfter: time.Now().Add(time.Hour)}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	require.NoError(t, err)
	key, err := x509.MarshalPKCS8PrivateKey(private)
	require.NoError(t, err)
	c := &cloud{certFile: writePEM(t, "CERTIFICATE", certificate), keyFile: writePEM(t, "PRIVATE KEY", key)}

	pair, err := tls.LoadX509KeyPair(c.certFile, c.keyFile)
	require.NoError(t, err)
	config := &tls.Config{Certificates: []tls.Certificate{pair}, ClientAuth: tls.VerifyClientCertIfGiven, ClientCAs: x509.NewCertPool()}
	config.ClientCAs.AddCert(pair.Leaf)
	server := grpc.NewServer(grpc.Creds(credentials.NewTLS(config)))
	workflowservice.RegisterWorkflowServiceServer(server, c)
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	require.NoError(t, err)
	c.address = listener.Addr().String()
	go func() { _ = server.Serve(listener) }()
	t.Cleanup(server.Stop)
	return c
}

func writePEM(t *testing.T, kind string, der []byte) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file.pem")
	require.NoError(t, os.WriteFile(path, pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}), 0o600))
	return path
}

// check connects with exactly these TEMPORAL_ variables, given without their prefix.
func (c *cloud) check(t *testing.T, patience time.Duration, variables map[string]string) error {
	t.Helper()
	for _, pair := range os.Environ() {
		if name, _, _ := strings.Cut(pair, "="); strings.HasPrefix(name, "TEMPORAL_") {
			t.Setenv(name, "") // so that it is restored
			require.NoError(t, os.Unsetenv(name))
		}
	}
	variables["ADDRESS"], variables["NAMESPACE"], variables["CONFIG_FILE"] = c.address, "refunds.a1b2c", os.DevNull
	for name, value := range variables {
		t.Setenv("TEMPORAL_"+name, value)
	}
	cluster, err := Connect()
	if err != nil {
		return err
	}
	defer cluster.Close()
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	return cluster.Prepare(ctx, nil) // it needs the store only to create something
}

func TestAnAPIKeyGoesOverTLS(t *testing.T) {
	c := startCloud(t)

	require.NoError(t, c.check(t, time.Minute, map[string]string{"API_KEY": "s3cret", "TLS_SERVER_CA_CERT_PATH": c.certFile, "TLS_SERVER_NAME": serverName}))

	require.Equal(t, &caller{namespace: "refunds.a1b2c", authorization: "Bearer s3cret"}, c.last.Load())
}

func TestAClientCertificateIsPresented(t *testing.T) {
	c := startCloud(t)

	require.NoError(t, c.check(t, time.Minute, map[string]string{
		"TLS_CLIENT_CERT_PATH": c.certFile, "TLS_CLIENT_KEY_PATH": c.keyFile, "TLS_SERVER_CA_CERT_PATH": c.certFile, "TLS_SERVER_NAME": serverName,
	}))

	require.Equal(t, &caller{namespace: "refunds.a1b2c", certified: true}, c.last.Load())
}

func TestAnAPIKeyIsKeptFromAServerThatIsNotTrusted(t *testing.T) {
	c := startCloud(t)

	require.Error(t, c.check(t, 2*time.Second, map[string]string{"API_KEY": "s3cret"}))

	require.Nil(t, c.last.Load())
}

func TestAMissingCertificateStopsTheStart(t *testing.T) {
	c := startCloud(t)

	err := c.check(t, time.Minute, map[string]string{"TLS_SERVER_CA_CERT_PATH": c.certFile + ".missing"})

	require.ErrorContains(t, err, "TEMPORAL_")
	require.ErrorIs(t, err, os.ErrNotExist)
}
