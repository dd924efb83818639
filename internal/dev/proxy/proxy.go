// Package proxy is a TCP proxy on loopback whose connections can go silent, as
// they do when a firewall forgets them or a server fails over: they stay open,
// take whatever is written, and never answer.
package proxy

import (
	"context"
	"net"
	"sync"
	"sync/atomic"
)

// Proxy forwards connections to one address.
type Proxy struct {
	listener net.Listener

	mu     sync.Mutex
	target string
	links  []*link
	cut    bool
	closed bool
}

type link struct {
	client, server net.Conn
	silent         atomic.Bool
}

// Start listens on a free port of 127.0.0.1 and forwards to target, a host:port.
func Start(ctx context.Context, target string) (*Proxy, error) {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	p := &Proxy{listener: listener, target: target}
	go func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			go p.forward(context.WithoutCancel(ctx), client)
		}
	}()
	return p, nil
}

// Address returns the host:port to connect to.
func (p *Proxy) Address() string { return p.listener.Addr().String() }

// Silence makes the connections that are open now silent for good. New ones work.
func (p *Proxy) Silence() { p.silence(false) }

// Cut is Silence for new connections too, until Restore.
func (p *Proxy) Cut() { p.silence(true) }

func (p *Proxy) silence(cut bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.cut = cut
	for _, l := range p.links {
		l.silent.Store(true)
	}
}

// Restore lets new connections work again. Those that went silent stay so.
func (p *Proxy) Restore() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.cut = false
}

// Switch leads new connections to another address, and closes those that are open.
func (p *Proxy) Switch(target string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, l := range p.links {
		l.close()
	}
	p.target, p.links = target, nil
}

// Close stops listening and closes every connection.
func (p *Proxy) Close() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.closed = true
	_ = p.listener.Close()
	for _, l := range p.links {
		l.close()
	}
}

func (p *Proxy) forward(ctx context.Context, client net.Conn) {
	p.mu.Lock() // held while it connects, on loopback, so that no connection escapes a Switch
	defer p.mu.Unlock()
	server, err := new(net.Dialer).DialContext(ctx, "tcp", p.target)
	if err != nil {
		_ = client.Close()
		return
	}
	l := &link{client: client, server: server}
	if p.closed {
		l.close()
		return
	}
	l.silent.Store(p.cut)
	p.links = append(p.links, l)
	go l.copy(server, client)
	go l.copy(client, server)
}

// copy passes on nothing once the link is silent, not even a hang-up.
func (l *link) copy(to, from net.Conn) {
	buffer := make([]byte, 32<<10)
	for {
		n, err := from.Read(buffer)
		if !l.silent.Load() {
			if _, refused := to.Write(buffer[:n]); err != nil || refused != nil {
				l.close()
			}
		}
		if err != nil {
			return
		}
	}
}

func (l *link) close() {
	_ = l.client.Close()
	_ = l.server.Close()
}
