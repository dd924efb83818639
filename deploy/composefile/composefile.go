// Package composefile reads docker-compose.yml for the tests that check it.
package composefile

import (
	"context"
	"path/filepath"

	"github.com/compose-spec/compose-go/v2/loader"
	"github.com/compose-spec/compose-go/v2/types"
)

// Load validates the file in a checkout as Docker Compose does, and returns it
// with each service's env_file merged into its environment.
func Load(ctx context.Context, checkout string) (*types.Project, error) {
	dir, err := filepath.Abs(checkout)
	if err != nil {
		return nil, err
	}
	return loader.LoadWithContext(ctx, types.ConfigDetails{
		WorkingDir: dir, ConfigFiles: types.ToConfigFiles([]string{filepath.Join(dir, "docker-compose.yml")}), Environment: types.Mapping{},
	})
}
