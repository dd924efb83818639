package temporal

import (
	"context"
	"net"
	"strconv"

	"go.temporal.io/server/common/testing/freeport"
)

const host = "127.0.0.1"

func loopback(port int) string {
	return net.JoinHostPort(host, strconv.Itoa(port))
}

// freePort checks that a port is free, or picks one for 0. The server and the
// UI both exit the process when they cannot listen, so this must come first.
func freePort(ctx context.Context, port int) (int, error) {
	if port == 0 {
		return freeport.MustGetFreePort(), nil
	}
	probe, err := new(net.ListenConfig).Listen(ctx, "tcp", loopback(port))
	if err == nil {
		err = probe.Close()
	}
	return port, err
}
