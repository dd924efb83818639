# Example Prometheus rules. docs/operations.md has a runbook under each name.
# They expect the jobs refundflow-api and refundflow-worker. Every process
# reports the same gauges, hence max; counters are per process, hence sum.
groups:
  - name: refundflow
    rules:
      - alert: RefundflowAPIDown
        expr: absent(up{job="refundflow-api"} == 1)
        for: 2m
        labels: {severity: page}
        annotations: {summary: No API process is up}

      - alert: RefundflowWorkersDown
        expr: absent(up{job="refundflow-worker"} == 1)
        for: 5m
        labels: {severity: page}
        annotations: {summary: No worker is up}

      - alert: RefundflowDatabaseDown
        expr: max(refundflow_database_up) == 0
        for: 2m
        labels: {severity: page}
        annotations: {summary: No process can read Postgres}

      - alert: RefundflowRewind
        expr: max(refundflow_attention{concern="rewind"}) > 0
        labels: {severity: page}
        annotations: {summary: The database has gone back in time}

      - alert: RefundflowLostRefunds
        expr: max(refundflow_attention{concern="lost_refunds"}) > 0
        labels: {severity: ticket}
        annotations: {summary: "{{ $value }} refunds that the database lost have been neither repeated nor dismissed"}

      - alert: RefundflowFailedElsewhere
        expr: max(refundflow_attention{concern="failed_elsewhere"}) > 0
        labels: {severity: ticket}
        annotations: {summary: "{{ $value }} refunds that were made elsewhere have failed, and their customers are unpaid"}

      - alert: RefundflowProcessStalled
        # The others may cover for it, so nothing else need show this.
        expr: >
          max by (job, instance) (refundflow_database_up == 0 or refundflow_dispatcher_silence_seconds > 60)
          unless on () max(refundflow_database_up) == 0
        for: 5m
        labels: {severity: ticket}
        annotations: {summary: "{{ $labels.instance }} cannot read Postgres or cannot take tasks"}

      - alert: RefundflowRefundsNotMoving
        # The gauge has only work that is overdue, so a long batch does not fire it.
        expr: max by (work) (refundflow_overdue_seconds) > 600
        for: 2m
        labels: {severity: page}
        annotations: {summary: "Work of the kind {{ $labels.work }} is overdue by {{ $value | humanizeDuration }}"}

      - alert: RefundflowCredentialsRefused
        expr: max(refundflow_attention{concern="provider_misconfigured"}) > 0
        for: 5m
        labels: {severity: page}
        annotations: {summary: "{{ $value }} refunds wait because their account is missing or its credentials are refused"}

      - alert: RefundflowProviderFailing
        expr: >
          sum by (account) (rate(refundflow_provider_errors_total[15m]))
          / sum by (account) (rate(refundflow_provider_call_seconds_count[15m])) > 0.2
        for: 15m
        labels: {severity: ticket}
        annotations: {summary: "Over 20% of the calls for {{ $labels.account }} get no usable answer"}

      - alert: RefundflowWebhooksRefused
        expr: >
          sum by (account) (rate(refundflow_webhooks_total{result="refused"}[30m])) > 0
          unless sum by (account) (rate(refundflow_webhooks_total{result="accepted"}[30m])) > 0
        for: 15m
        labels: {severity: ticket}
        annotations: {summary: "Every webhook for {{ $labels.account }} is refused"}

      - alert: RefundflowNeedsReview
        expr: max(refundflow_attention{concern="needs_review"}) > 0
        labels: {severity: ticket}
        annotations: {summary: "{{ $value }} refunds have an unknown outcome"}

      - alert: RefundflowConcernGrowing
        # An alert that has fired for days says nothing when another refund joins it.
        expr: >
          max by (concern) (refundflow_attention{concern=~"needs_review|pending_too_long"})
          > (min by (concern) (min_over_time(refundflow_attention[1h])) > 0)
        labels: {severity: ticket}
        annotations: {summary: "{{ $labels.concern }} has grown to {{ $value }} within the hour"}

      - alert: RefundflowDoubleLoss
        expr: max(refundflow_attention{concern="double_losses"}) > 0
        # A provider often refuses such a refund by itself, which ends the concern.
        for: 15m
        labels: {severity: ticket}
        annotations: {summary: "{{ $value }} refunds return money that a dispute takes too"}

      - alert: RefundflowHeldFailures
        expr: max(refundflow_attention_oldest_seconds{concern="held_failures"}) > 10 * 24 * 3600
        labels: {severity: ticket}
        annotations: {summary: A failed refund has held its amount for ten days}

      - alert: RefundflowApprovalOverdue
        expr: max(refundflow_oldest_open_refund_seconds{status="awaiting_approval"}) > 24 * 3600
        labels: {severity: ticket}
        annotations: {summary: A refund that was asked for over a day ago awaits approval}

      - alert: RefundflowShortOfFunds
        expr: max by (account, currency) (refundflow_queued_amount) > 0
        for: 1h
        labels: {severity: ticket}
        annotations: {summary: "{{ $labels.currency }} {{ $value }} waits for funds on {{ $labels.account }}"}

      - alert: RefundflowPendingTooLong
        expr: max(refundflow_attention{concern="pending_too_long"}) > 0
        labels: {severity: ticket}
        annotations: {summary: "{{ $value }} pending refunds have had no news for three days"}

      - alert: RefundflowCallbacksUndelivered
        expr: max by (host) (refundflow_undelivered_callbacks) > 0
        for: 30m
        labels: {severity: ticket}
        annotations: {summary: "{{ $labels.host }} has not been told of {{ $value }} refunds"}

      - alert: RefundflowUnmatchedWebhooks
        expr: >
          max(refundflow_attention{concern="unmatched_webhooks"})
          > min(min_over_time(refundflow_attention{concern="unmatched_webhooks"}[1h]))
        for: 15m
        labels: {severity: ticket}
        annotations: {summary: New webhooks match no refund or payment}

      - alert: RefundflowDiscrepancies
        expr: max by (account, kind) (refundflow_open_discrepancies) > 0
        for: 15m
        labels: {severity: ticket}
        annotations: {summary: "Account {{ $labels.account }} has discrepancies of the kind {{ $labels.kind }}"}

      - alert: RefundflowNotReconciled
        expr: min by (account) (refundflow_last_reconciliation_seconds) > 3 * 86400
        for: 15m
        labels: {severity: ticket}
        annotations: {summary: "Account {{ $labels.account }} has not been reconciled for 3 days"}
