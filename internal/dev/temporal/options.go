package temporal

import (
	"time"

	"go.temporal.io/server/common/cluster"
	"go.temporal.io/server/common/config"
	"go.temporal.io/server/common/dynamicconfig"
	"go.temporal.io/server/common/membership/static"
	"go.temporal.io/server/common/metrics"
	"go.temporal.io/server/common/primitives"
	"go.temporal.io/server/common/testing/freeport"
	"go.temporal.io/server/temporal"
)

const clusterName = "active"

func serverOptions(stores config.Persistence, frontendPort int) []temporal.ServerOption {
	ports := map[primitives.ServiceName]int{
		primitives.FrontendService: frontendPort,
		primitives.HistoryService:  freeport.MustGetFreePort(),
		primitives.MatchingService: freeport.MustGetFreePort(),
		primitives.WorkerService:   freeport.MustGetFreePort(),
	}
	cfg := clusterConfig(stores, loopback(frontendPort))
	hosts := map[primitives.ServiceName]static.Hosts{}
	for service, port := range ports {
		cfg.Services[string(service)] = config.Service{RPC: config.RPC{GRPCPort: port, BindOnIP: host}}
		hosts[service] = static.SingleLocalHost(loopback(port))
	}
	return []temporal.ServerOption{
		temporal.WithConfig(cfg),
		temporal.ForServices(temporal.DefaultServices),
		// Fixed hosts replace gossip, which after a crash would wait for the
		// dead members that are still listed in the database.
		temporal.WithStaticHosts(hosts),
		temporal.WithDynamicConfigClient(dynamicSettings()),
		temporal.WithCustomMetricsHandler(metrics.NoopMetricsHandler),
	}
}

func clusterConfig(stores config.Persistence, frontend string) *config.Config {
	return &config.Config{
		// The server allows itself twice this to start, and else 15 s: too little
		// on a busy machine with a backlog.
		Global:       config.Global{Membership: config.Membership{MaxJoinDuration: startTimeout / 2}},
		Persistence:  stores,
		Services:     map[string]config.Service{},
		PublicClient: config.PublicClient{HostPort: frontend},
		ClusterMetadata: &cluster.Config{
			FailoverVersionIncrement: 10,
			MasterClusterName:        clusterName,
			CurrentClusterName:       clusterName,
			ClusterInformation: map[string]cluster.ClusterInformation{
				clusterName: {Enabled: true, InitialFailoverVersion: 1, RPCAddress: frontend},
			},
		},
	}
}

func dynamicSettings() dynamicconfig.StaticClient {
	settings := dynamicconfig.StaticClient{
		dynamicconfig.EnableServerVersionCheck.Key(): false, // It calls out.

		dynamicconfig.EnableEagerWorkflowStart.Key():     true,
		dynamicconfig.EnableActivityEagerExecution.Key(): true,

		// New namespaces and search attributes are usable at once.
		dynamicconfig.NamespaceCacheRefreshInterval.Key(): 500 * time.Millisecond,

		// One node gains nothing from partitions, and they add latency.
		dynamicconfig.MatchingNumTaskqueueReadPartitions.Key():  1,
		dynamicconfig.MatchingNumTaskqueueWritePartitions.Key(): 1,

		// Shards lost while Postgres was down come back soon after it does.
		dynamicconfig.AcquireShardInterval.Key(): 2 * time.Second,

		// A start repeats every task since the last checkpoint. At the default of 30 s,
		// a server that is killed about that often would never make one.
		dynamicconfig.TransferProcessorUpdateAckInterval.Key():   5 * time.Second,
		dynamicconfig.TimerProcessorUpdateAckInterval.Key():      5 * time.Second,
		dynamicconfig.VisibilityProcessorUpdateAckInterval.Key(): 5 * time.Second,

		// Housekeeping for long-lived clusters would only disturb a benchmark.
		dynamicconfig.TaskQueueScannerEnabled.Key(): false,
		dynamicconfig.HistoryScannerEnabled.Key():   false,
	}
	for _, limit := range rateLimits {
		settings[limit.Key()] = 1_000_000
	}
	return settings
}

// rateLimits protect a shared cluster. Here the machine is the only limit.
var rateLimits = []dynamicconfig.GenericSetting{
	dynamicconfig.FrontendRPS,
	dynamicconfig.FrontendMaxNamespaceRPSPerInstance,
	dynamicconfig.FrontendMaxNamespaceVisibilityRPSPerInstance,
	dynamicconfig.FrontendMaxNamespaceNamespaceReplicationInducingAPIsRPSPerInstance,
	dynamicconfig.FrontendGlobalNamespaceNamespaceReplicationInducingAPIsRPS,
	dynamicconfig.FrontendNamespaceReplicationInducingAPIsRPS,
	dynamicconfig.FrontendMaxConcurrentLongRunningRequestsPerInstance,
	dynamicconfig.FrontendPersistenceMaxQPS,
	dynamicconfig.HistoryRPS,
	dynamicconfig.HistoryPersistenceMaxQPS,
	dynamicconfig.MatchingRPS,
	dynamicconfig.MatchingPersistenceMaxQPS,
}
