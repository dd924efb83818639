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

      - alert: RefundflowRefundsNotMoving
        # The count is of finished calls of any kind, so a long batch does not fire it.
        expr: >
          max(refundflow_open_refunds{status="requested"}) > 0
          unless sum(rate(refundflow_provider_call_seconds_count[10m])) > 0
        for: 15m
        labels: {severity: page}
        annotations: {summary: Refunds are waiting and no provider is being called}

      - alert: RefundflowCredentialsRefused
        expr: max(refundflow_attention{concern="provider_misconfigured"}) > 0
        for: 5m
        labels: {severity: page}
        annotations: {summary: "{{ $value }} refunds wait because a provider refuses our credentials"}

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

      - alert: RefundflowHeldFailures
        expr: max(refundflow_attention{concern="held_failures"}) > 0
        for: 10d
        labels: {severity: ticket}
        annotations: {summary: "{{ $value }} failed refunds still hold their amount"}

      - alert: RefundflowApprovalOverdue
        expr: max(refundflow_oldest_open_refund_seconds{status="awaiting_approval"}) > 24 * 3600
        labels: {severity: ticket}
        annotations: {summary: A refund has awaited approval for a day}

      - alert: RefundflowShortOfFunds
        expr: max by (account, currency) (refundflow_queued_amount) > 0
        for: 1h
        labels: {severity: ticket}
        annotations: {summary: "{{ $labels.currency }} {{ $value }} waits for funds on {{ $labels.account }}"}

      - alert: RefundflowPendingTooLong
        expr: max(refundflow_oldest_open_refund_seconds{status="pending"}) > 3 * 24 * 3600
        labels: {severity: ticket}
        annotations: {summary: A pending refund is three days old}

      - alert: RefundflowCallbacksUndelivered
        expr: max(refundflow_attention{concern="undelivered_callbacks"}) > 0
        for: 30m
        labels: {severity: ticket}
        annotations: {summary: "The merchant has not been told of {{ $value }} refunds"}

      - alert: RefundflowUnmatchedWebhooks
        expr: >
          max(refundflow_attention{concern="unmatched_webhooks"})
          > max(refundflow_attention{concern="unmatched_webhooks"} offset 1h)
        for: 15m
        labels: {severity: ticket}
        annotations: {summary: New webhooks match no refund or payment}
