package store

import (
	"context"
	"errors"
	"time"

	"github.com/jackc/pgx/v5"

	"refundflow/internal/refund"
)

// RunSource says where a reconciliation gets the provider's books.
type RunSource string

// The sources.
const (
	FromProvider     RunSource = "provider"     // its lists, feeds and daily reports
	FromAnnouncement RunSource = "announcement" // only the reports that it has announced
	FromFiles        RunSource = "files"        // reports that a person has given
)

// RunStatus is where a reconciliation stands.
type RunStatus string

// The statuses of a run. A preview of files goes back to RunComparing once it is confirmed.
const (
	RunReceiving RunStatus = "receiving"
	RunReading   RunStatus = "reading"
	RunComparing RunStatus = "comparing"
	RunPreviewed RunStatus = "previewed"
	RunFinished  RunStatus = "finished"
	RunFailed    RunStatus = "failed"
	RunDiscarded RunStatus = "discarded"
)

// Running reports whether a workflow has work to do for the run.
func (s RunStatus) Running() bool { return s == RunReading || s == RunComparing }

// Reconciliation is one comparison of an account's books with its provider's.
type Reconciliation struct {
	ID, WorkflowID, Account string
	Source                  RunSource
	// DryRun is true while the run only shows what it would do.
	DryRun    bool
	CreatedBy string
	CreatedAt time.Time

	Status  RunStatus
	EndedAt *time.Time
	// Agreed is true if the run compared all that it should and left nothing open.
	Agreed bool
	Counts
	RunState

	seq     int64
	version int
}

// Counts are the refunds that a run has looked at, corrected, and found to be made elsewhere.
type Counts struct{ Checked, Corrected, MadeElsewhere int }

// Add adds other to c.
func (c *Counts) Add(other Counts) {
	c.Checked, c.Corrected, c.MadeElsewhere = c.Checked+other.Checked, c.Corrected+other.Corrected, c.MadeElsewhere+other.MadeElsewhere
}

// RunState is how far a run has come, which is where it goes on after a crash.
type RunState struct {
	// Rows counts the rows read, Staged those that bear on a payment, and Compared
	// those of the staged ones that are done.
	Rows     int `json:"rows,omitempty"`
	Staged   int `json:"staged,omitempty"`
	Compared int `json:"compared,omitempty"`
	// Unread counts the reports and payments that could not be read.
	Unread   int      `json:"unread,omitempty"`
	Reports  []Report `json:"reports,omitempty"`
	Warnings []string `json:"warnings,omitempty"`
	// Failures counts the times that the provider broke the run off. Failure is the last cause.
	Failures int    `json:"failures,omitempty"`
	Failure  string `json:"failure,omitempty"`

	// Position is the adapter's. Listed is set once it has given all its records.
	Position        string `json:"position,omitempty"`
	Listed          bool   `json:"listed,omitempty"`
	ListsAllRefunds bool   `json:"lists_all_refunds,omitempty"`
	ReadPayments    bool   `json:"read_payments,omitempty"`
	// Unfetched names the reports that are still to be asked for, and Settled the
	// announcements that need no further try.
	Unfetched []string `json:"unfetched,omitempty"`
	Settled   []string `json:"settled,omitempty"`

	// Marked is set once the payments that need a look are staged. After is the last
	// payment that has been compared.
	Marked bool   `json:"marked,omitempty"`
	After  string `json:"after,omitempty"`

	// Corrections has the first of the corrections. Open counts the discrepancies that
	// are open at the end, and Foreseen has the first of those of a dry run.
	Corrections []refund.Correction `json:"corrections,omitempty"`
	Open        int                 `json:"open,omitempty"`
	Foreseen    []Discrepancy       `json:"foreseen,omitempty"`
	// FailedElsewhere counts the account's refunds that have that concern at the end,
	// unless the run is a dry one.
	FailedElsewhere int `json:"failed_elsewhere,omitempty"`
	// Reach is set once the run has finished.
	Reach
}

// Reach says how much of our books the provider's have been able to vouch for.
type Reach struct {
	BooksUntil      *time.Time `json:"books_until,omitempty" doc:"How far the provider's books that have been read reach"`
	Uncovered       int        `json:"uncovered" doc:"Refunds within the look-back that those books do not cover yet"`
	OldestUncovered *time.Time `json:"oldest_uncovered_at,omitempty" doc:"When the first of those refunds was requested"`
}

// ErrRunChanged means that someone else has changed a run since it was read.
var ErrRunChanged = errors.New("the reconciliation was changed meanwhile")

const selectRuns = `
	SELECT id, seq, workflow_id, account, source, dry_run, created_by, created_at, status, ended_at, agreed,
	       checked, corrected, made_elsewhere, state, version
	FROM reconciliations `

func scanRun(row pgx.CollectableRow) (*Reconciliation, error) {
	var r Reconciliation
	err := row.Scan(&r.ID, &r.seq, &r.WorkflowID, &r.Account, &r.Source, &r.DryRun, &r.CreatedBy, &r.CreatedAt, &r.Status, &r.EndedAt, &r.Agreed,
		&r.Checked, &r.Corrected, &r.MadeElsewhere, &r.RunState, &r.version)
	r.CreatedAt, r.EndedAt = r.CreatedAt.UTC(), inUTC(r.EndedAt)
	return &r, err
}

func (s *Store) run(ctx context.Context, where string, args ...any) (*Reconciliation, error) {
	rows, _ := s.pool.Query(ctx, selectRuns+where, args...)
	run, err := pgx.CollectOneRow(rows, scanRun)
	return run, orNotFound(err)
}

// NewReconciliation returns a run that is about to be stored.
func NewReconciliation(account string, source RunSource, by string) *Reconciliation {
	id, now := refund.NewID("rc_")
	run := &Reconciliation{ID: id, WorkflowID: id, Account: account, Source: source, CreatedBy: by, CreatedAt: now, Status: RunReading}
	if source == FromFiles {
		run.Status = RunReceiving
	}
	return run
}

// CreateReconciliation stores a run with its task. If its workflow has a run
// already, it returns that one.
func (s *Store) CreateReconciliation(ctx context.Context, run *Reconciliation) (*Reconciliation, error) {
	defer s.nudge()
	if err := s.exec(ctx, func(b *pgx.Batch) { insertRun(b, run, `true`) }); err != nil {
		return nil, err
	}
	return s.run(ctx, `WHERE workflow_id = $1`, run.WorkflowID)
}

func insertRun(b *pgx.Batch, run *Reconciliation, condition string) {
	b.Queue(`
		WITH stored AS (
			INSERT INTO reconciliations (id, workflow_id, account, source, dry_run, created_by, created_at, status)
			SELECT $1, $2, $3::text, $4, $5, $6, $7, $8 WHERE `+condition+`
			ON CONFLICT (workflow_id) DO NOTHING RETURNING id
		)
		INSERT INTO tasks (kind, subject, lane) SELECT 'reconcile', id, 'reconcile' FROM stored`,
		run.ID, run.WorkflowID, run.Account, run.Source, run.DryRun, run.CreatedBy, run.CreatedAt, run.Status)
}

// Reconciliation returns one run.
func (s *Store) Reconciliation(ctx context.Context, id string) (*Reconciliation, error) {
	return s.run(ctx, `WHERE id = $1`, id)
}

// Reconciliations returns a page of the runs of one account or of all, newest first.
func (s *Store) Reconciliations(ctx context.Context, account, cursor string, limit int) ([]*Reconciliation, error) {
	rows, _ := s.pool.Query(ctx, selectRuns+`WHERE $1 IN ('', account) AND ($2 = '' OR id < $2) ORDER BY id DESC LIMIT $3`, account, cursor, limit)
	return pgx.CollectRows(rows, scanRun)
}

// CountUnendedRuns counts an account's runs that are under way or await a confirmation.
func (s *Store) CountUnendedRuns(ctx context.Context, account string) (count int, err error) {
	err = s.pool.QueryRow(ctx, `
		SELECT count(*) FROM reconciliations
		WHERE account = $1 AND (status IN ('receiving', 'reading', 'comparing') OR status = 'previewed' AND source = 'files')`, account).Scan(&count)
	return count, err
}

// LastWholeRun returns the latest run that read all of the provider's books, or ErrNotFound.
func (s *Store) LastWholeRun(ctx context.Context, account string) (*Reconciliation, error) {
	return s.run(ctx, `WHERE account = $1 AND source = 'provider' AND status = 'finished' AND state->'unread' IS NULL ORDER BY id DESC LIMIT 1`, account)
}

// saveRun fails the transaction unless the run is as it was read, so that two
// workers with the same run cannot both count a step.
func saveRun(b *pgx.Batch, run *Reconciliation) {
	b.Queue(`
		UPDATE reconciliations SET status = $3, dry_run = $4, ended_at = $5, agreed = $6, state = $7, version = version + 1
		WHERE id = $1 AND version = $2 RETURNING version`,
		run.ID, run.version, run.Status, run.DryRun, run.EndedAt, run.Agreed, toJSON(run.RunState)).
		QueryRow(func(row pgx.Row) error {
			err := row.Scan(&run.version)
			if errors.Is(err, pgx.ErrNoRows) {
				return ErrRunChanged
			}
			return err
		})
}

func addCounts(b *pgx.Batch, run *Reconciliation, c Counts) {
	if c != (Counts{}) {
		b.Queue(`UPDATE reconciliations SET checked = checked + $2, corrected = corrected + $3, made_elsewhere = made_elsewhere + $4 WHERE id = $1`,
			run.ID, c.Checked, c.Corrected, c.MadeElsewhere)
	}
}

// SaveReconciliation stores a run's status and state.
func (s *Store) SaveReconciliation(ctx context.Context, run *Reconciliation) error {
	return s.inTransaction(ctx, func(b *pgx.Batch) { saveRun(b, run) })
}

// HandOver is SaveReconciliation for a run that now needs a workflow, or clearing
// up. Whatever a preview has counted is counted anew.
func (s *Store) HandOver(ctx context.Context, run *Reconciliation) error {
	defer s.nudge()
	return s.inTransaction(ctx, func(b *pgx.Batch) {
		saveRun(b, run)
		if run.Status.Running() {
			run.Counts = Counts{}
			b.Queue(`UPDATE reconciliations SET checked = 0, corrected = 0, made_elsewhere = 0 WHERE id = $1`, run.ID)
		}
		enqueueTask(b, TaskReconcile, run.ID, "reconcile", 0)
		expediteTask(b, TaskReconcile, run.ID)
	})
}

// DeleteReconciliation removes a run whose files were refused, with all that it staged.
func (s *Store) DeleteReconciliation(ctx context.Context, run *Reconciliation) error {
	return s.exec(allowing(ctx, bulkLimit), func(b *pgx.Batch) {
		b.Queue(`DELETE FROM staged_records WHERE run = $1`, run.seq)
		b.Queue(`DELETE FROM reconciliations WHERE id = $1`, run.ID)
	})
}

// EndReconciliation saves a run that has ended. The reports of one that has
// finished count as read from now on.
func (s *Store) EndReconciliation(ctx context.Context, run *Reconciliation) error {
	return s.inTransaction(ctx, func(b *pgx.Batch) {
		saveRun(b, run)
		if run.Status == RunFinished {
			keepReports(b, run)
		}
	})
}

// Standing is how an account's books stand with its provider's.
type Standing struct {
	Account string `json:"account"`
	// Every time is nil if there has been none.
	ComparedAt      *time.Time `json:"compared_at" doc:"When a reconciliation last finished"`
	AgreedAt        *time.Time `json:"agreed_at" doc:"When one last found that the books agree"`
	ReportedUntil   *time.Time `json:"reported_until" doc:"The latest booking in any report that was read"`
	Open            int        `json:"open_discrepancies"`
	FailedElsewhere int        `json:"failed_elsewhere" doc:"Its refunds that have this concern"`
	// Reach is that of the reconciliation that finished last.
	Reach
}

// Standings returns the standing of each of the accounts.
func (s *Store) Standings(ctx context.Context, accounts []string) ([]Standing, error) {
	rows, _ := s.pool.Query(ctx, `
		SELECT a.name, last.ended_at,
		       (SELECT ended_at FROM reconciliations WHERE account = a.name AND agreed ORDER BY id DESC LIMIT 1),
		       (SELECT max(last_at) FROM provider_reports WHERE account = a.name),
		       (SELECT count(*) FROM discrepancies WHERE account = a.name AND `+isOpen+`),
		       (SELECT count(*) FROM outside_refunds WHERE account = a.name AND unpaid_since IS NOT NULL),
		       (last.state->>'books_until')::timestamptz, coalesce((last.state->>'uncovered')::int, 0), (last.state->>'oldest_uncovered_at')::timestamptz
		FROM unnest($1::text[]) WITH ORDINALITY a (name, place)
		LEFT JOIN LATERAL (SELECT ended_at, state FROM reconciliations WHERE account = a.name AND status = 'finished' ORDER BY id DESC LIMIT 1) last ON true
		ORDER BY a.place`, accounts)
	return pgx.CollectRows(rows, func(row pgx.CollectableRow) (Standing, error) {
		standing, err := pgx.RowToStructByPos[Standing](row)
		standing.ComparedAt, standing.AgreedAt, standing.ReportedUntil = inUTC(standing.ComparedAt), inUTC(standing.AgreedAt), inUTC(standing.ReportedUntil)
		standing.BooksUntil, standing.OldestUncovered = inUTC(standing.BooksUntil), inUTC(standing.OldestUncovered)
		return standing, err
	})
}

// Percent is how much of the comparison is done.
func (r *Reconciliation) Percent() int {
	if r.Status == RunFinished || r.Status == RunPreviewed {
		return 100
	}
	return min(100*r.Compared/max(r.Staged, 1), 99)
}
