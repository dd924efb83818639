package deploy

import (
	"slices"
	"strings"
	"testing"

	"github.com/compose-spec/compose-go/v2/types"
	"github.com/stretchr/testify/require"

	"refundflow/deploy/composefile"
)

func services(t *testing.T) types.Services {
	t.Helper()
	project, err := composefile.Load(t.Context(), "..")
	require.NoError(t, err)
	require.ElementsMatch(t, []string{"postgres", "temporal-schema", "temporal", "temporal-ui", "simulators", "worker", "api"}, project.ServiceNames())
	return project.Services
}

func TestComposePublishesPortsOnLoopbackOnly(t *testing.T) {
	for name, service := range services(t) {
		require.Empty(t, service.NetworkMode, name)
		for _, port := range service.Ports {
			require.Equal(t, "127.0.0.1", port.HostIP, name)
		}
	}
}

func TestComposeWaitsUntilEachServiceIsHealthy(t *testing.T) {
	for name, service := range services(t) {
		require.Equal(t, name != "temporal-schema", service.HealthCheck != nil, "whether %s has a health check", name)
		for _, dependency := range service.DependsOn {
			require.NotEqual(t, types.ServiceConditionStarted, dependency.Condition, name)
		}
	}
}

func TestComposeMountsFilesThatExist(t *testing.T) {
	for _, service := range services(t) {
		for _, volume := range service.Volumes {
			if volume.Type == types.VolumeTypeBind {
				require.FileExists(t, volume.Source)
			}
		}
	}
}

func TestComposeRunsTheTemporalThatTheTestsRun(t *testing.T) {
	all, modules := services(t), read(t, "../go.mod")
	for name, module := range map[string]string{
		"temporal": "go.temporal.io/server", "temporal-schema": "go.temporal.io/server", "temporal-ui": "github.com/temporalio/ui-server/v2",
	} {
		_, tag, _ := strings.Cut(all[name].Image, ":")
		require.Equal(t, []string{tag}, matches(`(?m)^\t`+module+` v(\S+)`, modules), name)
	}
}

func TestImagesRunAsAnOrdinaryUserAndHoldTheirCommand(t *testing.T) {
	dockerfile := read(t, "../Dockerfile")
	require.Equal(t, matches(`(?m)^go (\S+)`, read(t, "../go.mod")), matches(`FROM golang:([\d.]+)`, dockerfile))
	stages := map[string]string{}
	for _, stage := range strings.Split(dockerfile, "\nFROM ")[1:] {
		stages[strings.Fields(stage)[2]] = stage
	}
	programsIn := func(target string) []string {
		return matches(` \./(\w+)`, stages[matches(`COPY --from=(\w+)`, stages[target])[0]])
	}

	for name, service := range services(t) {
		if service.Build != nil {
			require.Regexp(t, `(?m)^USER [1-9]`, stages[service.Build.Target], name)
			require.Contains(t, programsIn(service.Build.Target), service.Command[0], name)
		}
	}
	require.True(t, strings.HasSuffix(dockerfile, stages["production"]), "the last stage is the default one")
	require.Equal(t, []string{"starter", "worker"}, programsIn("production"))
}

func TestTheBuildContextHoldsEveryPackageOfThePrograms(t *testing.T) {
	admitted := matches(`(?m)^!(\S+)`, read(t, "../.dockerignore"))
	for _, top := range slices.Compact(matches(`(?m)^refundflow/(\w+)`, linked(t, "./sandbox", "./starter", "./worker"))) {
		require.Contains(t, admitted, top)
	}
}
