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
      - eval_time: 9m
        alertname: RefundflowProcessStalled
        exp_alerts:
          - exp_labels: {severity: ticket, instance: a}
            exp_annotations: {summary: a cannot read Postgres or cannot take tasks}
      - {eval_time: 19m, alertname: RefundflowProcessStalled}

  - name: a rewind is noticed, its lost refunds come back, and both are dismissed
    interval: 1m
    input_series:
      - {series: 'refundflow_attention{concern="rewind"}', values: 0x4 1x9 0x5}
      - {series: 'refundflow_attention{concern="lost_refunds"}', values: 0x5 3x5 0x8}
    alert_rule_test:
      - {eval_time: 4m, alertname: RefundflowRewind}
      - eval_time: 5m
        alertname: RefundflowRewind
        exp_alerts:
          - exp_labels: {severity: page}
            exp_annotations: {summary: The database has gone back in time}
      - eval_time: 7m
        alertname: RefundflowLostRefunds
        exp_alerts:
          - exp_labels: {severity: ticket}
            exp_annotations: {summary: 3 refunds that the database lost have been neither repeated nor dismissed}
      - {eval_time: 13m, alertname: RefundflowLostRefunds}

  - name: two refunds from a dashboard fail, and are dismissed
    interval: 1m
    input_series:
      - {series: 'refundflow_attention{concern="failed_elsewhere", instance="a"}', values: 0x4 2x4 0x5}
      - {series: 'refundflow_attention{concern="failed_elsewhere", instance="b"}', values: 0x4 2x4 0x5}
    alert_rule_test:
      - {eval_time: 4m, alertname: RefundflowFailedElsewhere}
      - eval_time: 6m
        alertname: RefundflowFailedElsewhere
        exp_alerts:
          - exp_labels: {severity: ticket}
            exp_annotations: {summary: "2 refunds that were made elsewhere have failed, and their customers are unpaid"}
      - {eval_time: 11m, alertname: RefundflowFailedElsewhere}

  - name: a worker reads Postgres but stops taking tasks
    interval: 1m
    input_series:
      - {series: 'refundflow_database_up{instance="a"}', values: 1x20}
      - {series: 'refundflow_dispatcher_silence_seconds{instance="a"}', values: 0.2x9 60+60x10}
    alert_rule_test:
      - {eval_time: 9m, alertname: RefundflowProcessStalled}
      - eval_time: 18m
        alertname: RefundflowProcessStalled
        exp_alerts:
          - exp_labels: {severity: ticket, instance: a}
            exp_annotations: {summary: a cannot read Postgres or cannot take tasks}

  - name: a long batch, and then Temporal is cut off while rechecks go on calling the provider
    interval: 1m
    input_series:
      - {series: 'refundflow_open_refunds{status="requested"}', values: 50000x50}
      - {series: 'refundflow_provider_call_seconds_count{account="shop", call="read"}', values: 0+10x50}
      - {series: 'refundflow_overdue_seconds{work="start"}', values: _x30 300+60x20}
    alert_rule_test:
      - {eval_time: 29m, alertname: RefundflowRefundsNotMoving}
      - eval_time: 40m
        alertname: RefundflowRefundsNotMoving
        exp_alerts:
          - exp_labels: {severity: page, work: start}
            exp_annotations: {summary: Work of the kind start is overdue by 15m 0s}

  - name: credentials are refused, and then corrected
    interval: 1m
    input_series:
      - {series: 'refundflow_attention{concern="provider_misconfigured"}', values: 3x9 0x10}
    alert_rule_test:
      - eval_time: 6m
        alertname: RefundflowCredentialsRefused
        exp_alerts:
          - exp_labels: {severity: page}
            exp_annotations: {summary: 3 refunds wait because their account is missing or its credentials are refused}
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

  - name: a first review, and later a second beside it
    interval: 1m
    input_series:
      - {series: 'refundflow_attention{concern="needs_review"}', values: 0x4 1x69 2x70}
    alert_rule_test:
      - {eval_time: 10m, alertname: RefundflowConcernGrowing}
      - eval_time: 76m
        alertname: RefundflowConcernGrowing
        exp_alerts:
          - exp_labels: {severity: ticket, concern: needs_review}
            exp_annotations: {summary: needs_review has grown to 2 within the hour}
      - {eval_time: 140m, alertname: RefundflowConcernGrowing}

  - name: one double loss ends by itself, and the next lasts until it is dismissed
    interval: 1m
    input_series:
      - {series: 'refundflow_attention{concern="double_losses"}', values: 1x4 0x4 1x19 0x5}
    alert_rule_test:
      - {eval_time: 4m, alertname: RefundflowDoubleLoss}
      - eval_time: 27m
        alertname: RefundflowDoubleLoss
        exp_alerts:
          - exp_labels: {severity: ticket}
            exp_annotations: {summary: 1 refunds return money that a dispute takes too}
      - {eval_time: 32m, alertname: RefundflowDoubleLoss}

  - name: a held failure turns ten days old
    interval: 1m
    input_series:
      - {series: 'refundflow_attention_oldest_seconds{concern="held_failures"}', values: 863700+60x10}
    alert_rule_test:
      - {eval_time: 4m, alertname: RefundflowHeldFailures}
      - eval_time: 6m
        alertname: RefundflowHeldFailures
        exp_alerts:
          - exp_labels: {severity: ticket}
            exp_annotations: {summary: A failed refund has held its amount for ten days}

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
            exp_annotations: {summary: A refund that was asked for over a day ago awaits approval}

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

  - name: a refund that waited a week for funds is pending, and later two are silent
    interval: 1m
    input_series:
      - {series: 'refundflow_oldest_open_refund_seconds{status="pending"}', values: 604800+60x10}
      - {series: 'refundflow_attention{concern="pending_too_long"}', values: 0x4 2x5}
    alert_rule_test:
      - {eval_time: 4m, alertname: RefundflowPendingTooLong}
      - eval_time: 6m
        alertname: RefundflowPendingTooLong
        exp_alerts:
          - exp_labels: {severity: ticket}
            exp_annotations: {summary: 2 pending refunds have had no news for three days}

  - name: a host that is dead for good does not hide the next
    interval: 1m
    input_series:
      - {series: 'refundflow_undelivered_callbacks{host="old.example"}', values: 4x80}
      - {series: 'refundflow_undelivered_callbacks{host="shop.example"}', values: _x40 2x40}
    alert_rule_test:
      - {eval_time: 20m, alertname: RefundflowCallbacksUndelivered}
      - eval_time: 75m
        alertname: RefundflowCallbacksUndelivered
        exp_alerts:
          - exp_labels: {severity: ticket, host: old.example}
            exp_annotations: {summary: old.example has not been told of 4 refunds}
          - exp_labels: {severity: ticket, host: shop.example}
            exp_annotations: {summary: shop.example has not been told of 2 refunds}

  - name: old unmatched webhooks are dismissed, and a new one comes
    interval: 1m
    input_series:
      - {series: 'refundflow_attention{concern="unmatched_webhooks"}', values: 7x79 0x9 1x30}
    alert_rule_test:
      - {eval_time: 79m, alertname: RefundflowUnmatchedWebhooks}
      - eval_time: 110m
        alertname: RefundflowUnmatchedWebhooks
        exp_alerts:
          - exp_labels: {severity: ticket}
            exp_annotations: {summary: New webhooks match no refund or payment}

  - name: one discrepancy closes in the next run, and another stays
    interval: 1m
    input_series:
      - {series: 'refundflow_open_discrepancies{account="shop", kind="missing_at_provider"}', values: 1x9 stale}
      - {series: 'refundflow_open_discrepancies{account="shop", kind="paid_twice"}', values: _x10 1x20}
    alert_rule_test:
      - {eval_time: 18m, alertname: RefundflowDiscrepancies}
      - eval_time: 28m
        alertname: RefundflowDiscrepancies
        exp_alerts:
          - exp_labels: {severity: ticket, account: shop, kind: paid_twice}
            exp_annotations: {summary: Account shop has discrepancies of the kind paid_twice}

  - name: a schedule stays paused
    interval: 1m
    input_series:
      - {series: 'refundflow_last_reconciliation_seconds{account="shop"}', values: 258600+60x40}
    alert_rule_test:
      - {eval_time: 20m, alertname: RefundflowNotReconciled}
      - eval_time: 30m
        alertname: RefundflowNotReconciled
        exp_alerts:
          - exp_labels: {severity: ticket, account: shop}
            exp_annotations: {summary: Account shop has not been reconciled for 3 days}
