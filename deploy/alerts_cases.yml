# Cases for alerts.yml; run them with: promtool test rules alerts_cases.yml
# Every rule needs a check that fires, with exp_alerts, and one that is silent.
# A series has one value a minute: 0x9 is ten zeros, and 0+60x9 counts up by 60.
rule_files: [alerts.yml]
evaluation_interval: 1m
tests:
  - name: one API is enough, and none is not
    interval: 1m
    input_series:
      - {series: 'up{job="refundflow-api", instance="a"}', values: 0x20}
      - {series: 'up{job="refundflow-api", instance="b"}', values: 1x9 0x10}
    alert_rule_test:
      - {eval_time: 9m, alertname: RefundflowAPIDown}
      - eval_time: 13m
        alertname: RefundflowAPIDown
        exp_alerts:
          - exp_labels: {severity: page}
            exp_annotations: {summary: No API process is up}

  - name: the only worker restarts, and later vanishes from service discovery
    interval: 1m
    input_series:
      - {series: 'up{job="refundflow-worker"}', values: 1 0x2 1x5 stale}
    alert_rule_test:
      - {eval_time: 3m, alertname: RefundflowWorkersDown}
      - eval_time: 16m
        alertname: RefundflowWorkersDown
        exp_alerts:
          - exp_labels: {severity: page}
            exp_annotations: {summary: No worker is up}

  - name: one process loses Postgres, and then both do
    interval: 1m
    input_series:
      - {series: 'refundflow_database_up{instance="a"}', values: 0x20}
      - {series: 'refundflow_database_up{instance="b"}', values: 1x9 0x10}
    alert_rule_test:
      - {eval_time: 9m, alertname: RefundflowDatabaseDown}
      - eval_time: 13m
        alertname: RefundflowDatabaseDown
        exp_alerts:
          - exp_labels: {severity: page}
            exp_annotations: {summary: No process can read Postgres}

  - name: refunds wait while providers are called, and then while they are not
    interval: 1m
    input_series:
      - {series: 'refundflow_open_refunds{status="requested"}', values: 5x70}
      - {series: 'refundflow_provider_call_seconds_count{account="shop"}', values: 0+1x30 30x40}
    alert_rule_test:
      - {eval_time: 30m, alertname: RefundflowRefundsNotMoving}
      - eval_time: 60m
        alertname: RefundflowRefundsNotMoving
        exp_alerts:
          - exp_labels: {severity: page}
            exp_annotations: {summary: Refunds are waiting and no provider is being called}

  - name: credentials are refused, and then corrected
    interval: 1m
    input_series:
      - {series: 'refundflow_attention{concern="provider_misconfigured"}', values: 3x9 0x10}
    alert_rule_test:
      - eval_time: 6m
        alertname: RefundflowCredentialsRefused
        exp_alerts:
          - exp_labels: {severity: page}
            exp_annotations: {summary: 3 refunds wait because a provider refuses our credentials}
      - {eval_time: 11m, alertname: RefundflowCredentialsRefused}

  - name: one call in ten fails, and then every other one
    interval: 1m
    input_series:
      - {series: 'refundflow_provider_call_seconds_count{account="shop", call="read"}', values: 0+10x80}
      - {series: 'refundflow_provider_errors_total{account="shop", call="read"}', values: 0+1x39 44+5x40}
    alert_rule_test:
      - {eval_time: 39m, alertname: RefundflowProviderFailing}
      - eval_time: 70m
        alertname: RefundflowProviderFailing
        exp_alerts:
          - exp_labels: {severity: ticket, account: shop}
            exp_annotations: {summary: Over 20% of the calls for shop get no usable answer}

  - name: stray webhooks come beside real ones, and then none is accepted
    interval: 1m
    input_series:
      - {series: 'refundflow_webhooks_total{account="shop", result="refused"}', values: 0+1x100}
      - {series: 'refundflow_webhooks_total{account="shop", result="accepted"}', values: 0+1x40 40x60}
    alert_rule_test:
      - {eval_time: 40m, alertname: RefundflowWebhooksRefused}
      - eval_time: 90m
        alertname: RefundflowWebhooksRefused
        exp_alerts:
          - exp_labels: {severity: ticket, account: shop}
            exp_annotations: {summary: Every webhook for shop is refused}

  - name: two processes report the same reviews, until they are resolved
    interval: 1m
    input_series:
      - {series: 'refundflow_attention{concern="needs_review", instance="a"}', values: 2x4 0x5}
      - {series: 'refundflow_attention{concern="needs_review", instance="b"}', values: 2x4 0x5}
    alert_rule_test:
      - eval_time: 1m
        alertname: RefundflowNeedsReview
        exp_alerts:
          - exp_labels: {severity: ticket}
            exp_annotations: {summary: 2 refunds have an unknown outcome}
      - {eval_time: 6m, alertname: RefundflowNeedsReview}

  - name: a held failure turns ten days old
    interval: 4m
    input_series:
      - {series: 'refundflow_attention{concern="held_failures"}', values: 1x3700}
    alert_rule_test:
      - {eval_time: 9d, alertname: RefundflowHeldFailures}
      - eval_time: 10d1h
        alertname: RefundflowHeldFailures
        exp_alerts:
          - exp_labels: {severity: ticket}
            exp_annotations: {summary: 1 failed refunds still hold their amount}

  - name: an approval turns a day old
    interval: 1m
    input_series:
      - {series: 'refundflow_oldest_open_refund_seconds{status="awaiting_approval"}', values: 86100+60x10}
    alert_rule_test:
      - {eval_time: 4m, alertname: RefundflowApprovalOverdue}
      - eval_time: 6m
        alertname: RefundflowApprovalOverdue
        exp_alerts:
          - exp_labels: {severity: ticket}
            exp_annotations: {summary: A refund has awaited approval for a day}

  - name: an account stays short of funds
    interval: 1m
    input_series:
      - {series: 'refundflow_queued_amount{account="shop", currency="EUR"}', values: 25x70}
    alert_rule_test:
      - {eval_time: 50m, alertname: RefundflowShortOfFunds}
      - eval_time: 61m
        alertname: RefundflowShortOfFunds
        exp_alerts:
          - exp_labels: {severity: ticket, account: shop, currency: EUR}
            exp_annotations: {summary: EUR 25 waits for funds on shop}

  - name: a pending refund turns three days old
    interval: 1m
    input_series:
      - {series: 'refundflow_oldest_open_refund_seconds{status="pending"}', values: 258900+60x10}
    alert_rule_test:
      - {eval_time: 4m, alertname: RefundflowPendingTooLong}
      - eval_time: 6m
        alertname: RefundflowPendingTooLong
        exp_alerts:
          - exp_labels: {severity: ticket}
            exp_annotations: {summary: A pending refund is three days old}

  - name: callbacks stay undelivered
    interval: 1m
    input_series:
      - {series: 'refundflow_attention{concern="undelivered_callbacks"}', values: 4x40}
    alert_rule_test:
      - {eval_time: 20m, alertname: RefundflowCallbacksUndelivered}
      - eval_time: 31m
        alertname: RefundflowCallbacksUndelivered
        exp_alerts:
          - exp_labels: {severity: ticket}
            exp_annotations: {summary: The merchant has not been told of 4 refunds}

  - name: old unmatched webhooks are followed by a new one
    interval: 1m
    input_series:
      - {series: 'refundflow_attention{concern="unmatched_webhooks"}', values: 7x89 8x30}
    alert_rule_test:
      - {eval_time: 89m, alertname: RefundflowUnmatchedWebhooks}
      - eval_time: 110m
        alertname: RefundflowUnmatchedWebhooks
        exp_alerts:
          - exp_labels: {severity: ticket}
            exp_annotations: {summary: New webhooks match no refund or payment}
