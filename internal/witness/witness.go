// Package witness makes Temporal a second witness of every refund. A refund's workflow
// carries sealed memories of it in what it stores anyway: its input, its signals and the
// results of its steps. After the database has gone back in time, they are read from there.
//
// The seal keeps a memory from those who can read Temporal, and keeps those who can write
// there from making one up. Nothing else in a history counts as evidence.
package witness

import (
	"context"
	"encoding/base64"
	"fmt"
	"time"

	"go.temporal.io/api/workflowservice/v1"
	"go.temporal.io/sdk/client"

	"refundflow/internal/refund"
	"refundflow/internal/vault"
)

const (
	// TaskQueue is where Refundflow's workflows and their activities run.
	TaskQueue = "refundflow"

	// Temporal warns of a payload above 256 KiB.
	largestStatement = 200 << 10
	sealedAs         = "memory"
)

// Memory is a refund.Refund's Memory, sealed.
type Memory string

// Statement is the input of a workflow that does nothing but keep it.
type Statement struct {
	Memories []Memory `json:"memories"`
}

// Witness seals memories, and reads them back.
type Witness struct {
	// Temporal is nil in a program that has no part in running refunds.
	Temporal  client.Client
	Namespace string
	vault     *vault.Vault
}

// New takes the secret that the database shares with its copies.
func New(secret string) (*Witness, error) {
	v, err := vault.New([]string{secret})
	return &Witness{vault: v}, err
}

// Seal returns a memory of a refund as it is now.
func (w *Witness) Seal(r *refund.Refund) Memory {
	sealed, _ := w.vault.Seal(sealedAs, r.Memory()) // the vault has its key, and a refund is always valid JSON
	return Memory(base64.StdEncoding.EncodeToString(sealed))
}

// open returns nil for a memory that this database's programs did not seal.
func (w *Witness) open(m Memory) *refund.Refund {
	sealed, _ := base64.StdEncoding.DecodeString(string(m))
	r, err := vault.Open[refund.Refund](w.vault, sealedAs, sealed)
	if err != nil {
		return nil
	}
	return r
}

// Tell has Temporal remember refunds now, whether or not they have workflows.
func (w *Witness) Tell(ctx context.Context, refunds ...*refund.Refund) error {
	for len(refunds) > 0 && w.Temporal != nil {
		var statement Statement
		for size := 0; len(refunds) > 0 && size < largestStatement; refunds = refunds[1:] {
			m := w.Seal(refunds[0])
			statement.Memories, size = append(statement.Memories, m), size+len(m)
		}
		id, _ := refund.NewID("witness-")
		if _, err := w.Temporal.ExecuteWorkflow(ctx, client.StartWorkflowOptions{
			ID: id, TaskQueue: TaskQueue, StaticSummary: fmt.Sprintf("Remember refunds (%d)", len(statement.Memories)),
		}, statementWorkflow, statement); err != nil {
			return err
		}
	}
	return nil
}

// Reach returns the id of Temporal's namespace, which is a new one after a wipe, and the
// time from which it still has every workflow.
func (w *Witness) Reach(ctx context.Context) (namespaceID string, from time.Time, err error) {
	described, err := w.Temporal.WorkflowService().DescribeNamespace(ctx, &workflowservice.DescribeNamespaceRequest{Namespace: w.Namespace})
	retention := described.GetConfig().GetWorkflowExecutionRetentionTtl().AsDuration()
	return w.Namespace + "/" + described.GetNamespaceInfo().GetId(), time.Now().Add(-retention), err
}
