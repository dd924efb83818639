package rig

import (
	"context"
	"errors"
	"os"
	"strings"

	"refundflow/internal/dev/postgres"
	"refundflow/internal/dev/proxy"
)

// ClusterDatabase is the one database of a Cluster.
const ClusterDatabase = "refundflow"

// Cluster is a Postgres apart from Temporal's, which can fail over behind one address.
type Cluster struct {
	Primary, Replica *postgres.Server
	Proxy            *proxy.Proxy

	dir                    string
	primaryDir, replicaDir string
}

// StartCluster starts a primary with an empty database.
func (r *Rig) StartCluster(ctx context.Context) (c *Cluster, err error) {
	c = &Cluster{dir: r.Dir}
	if c.primaryDir, err = os.MkdirTemp(c.dir, "primary-"); err != nil {
		return nil, err
	}
	if c.Primary, err = postgres.Start(ctx, postgres.Config{Dir: c.primaryDir, Port: FreePort()}); err != nil {
		return nil, err
	}
	if err = c.Primary.CreateDatabase(ctx, ClusterDatabase); err == nil {
		c.Proxy, err = proxy.Start(ctx, c.Primary.Address())
	}
	if err != nil {
		return nil, errors.Join(err, c.Primary.Stop())
	}
	return c, nil
}

// URL leads to the database on whichever server is the primary.
func (c *Cluster) URL() string {
	return strings.Replace(c.Primary.URL(ClusterDatabase), c.Primary.Address(), c.Proxy.Address(), 1)
}

// Restart starts a primary again that was killed.
func (c *Cluster) Restart(ctx context.Context) (err error) {
	c.Primary, err = postgres.Start(ctx, postgres.Config{Dir: c.primaryDir, Port: c.Primary.Port()})
	return err
}

// AddReplica starts a streaming replica.
func (c *Cluster) AddReplica(ctx context.Context) (err error) {
	if c.replicaDir, err = os.MkdirTemp(c.dir, "replica-"); err == nil {
		c.Replica, err = postgres.Start(ctx, postgres.Config{Dir: c.replicaDir, Port: FreePort(), ReplicaOf: c.Primary})
	}
	return err
}

// HoldBack leaves the replica with all that the primary has now, and little more.
func (c *Cluster) HoldBack(ctx context.Context) error {
	if err := c.Replica.CatchUp(ctx, c.Primary); err != nil {
		return err
	}
	return c.Replica.HoldBack(ctx)
}

// FailOver kills the primary, and gives its address to the replica, which is promoted only then.
func (c *Cluster) FailOver(ctx context.Context) error {
	if err := c.Primary.Kill(); err != nil {
		return err
	}
	c.Primary, c.primaryDir, c.Replica = c.Replica, c.replicaDir, nil
	c.Proxy.Switch(c.Primary.Address())
	return c.Primary.Promote(ctx)
}

// Stop ends the servers.
func (c *Cluster) Stop() {
	c.Proxy.Close()
	for _, server := range []*postgres.Server{c.Replica, c.Primary} {
		if server != nil {
			_ = server.Kill()
		}
	}
}
