package adyen

import "refundflow/internal/dev/simulator/core"

type Notification = notification

func StageCode(stage core.DisputeStage) string { return stages[stage].code }

func (i notificationItem) Signature(key string) string { return i.signature(key) }
