package main

import (
	"context"
	"net"
	"strconv"
)

// The usual ports. Postgres's own is left to an installed one.
const (
	postgresPort   = 5433
	temporalPort   = 7233
	apiPort        = 8080
	simulatorsPort = 8090
	uiPort         = 8233
)

// listen takes the usual port if it is free, and else any.
func (o options) listen(ctx context.Context, usual int) (net.Listener, error) {
	if !o.anyPorts {
		if listener, err := new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:"+strconv.Itoa(usual)); err == nil {
			return listener, nil
		}
	}
	return new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0")
}

// port returns the usual port if it is free, and else 0, which stands for any.
func (o options) port(ctx context.Context, usual int) int {
	listener, err := o.listen(ctx, usual)
	if err != nil {
		return 0
	}
	defer listener.Close()
	if listener.Addr().(*net.TCPAddr).Port != usual {
		return 0
	}
	return usual
}
