package e2e

import (
	"testing"

	"github.com/compose-spec/compose-go/v2/cli"
	"github.com/compose-spec/compose-go/v2/types"

	rig "plumbline/internal/testrig"
)

// loadCompose loads docker-compose.yml, with all its profiles, as if it were in the deployment's directory.
func loadCompose(t testing.TB, deployment string) (*types.Project, error) {
	t.Helper()
	options, err := cli.NewProjectOptions([]string{rig.Root("docker-compose.yml")},
		cli.WithWorkingDirectory(deployment), cli.WithEnvFiles(), cli.WithDotEnv, cli.WithProfiles([]string{"*"}))
	rig.Check(t, err)
	return options.LoadProject(t.Context())
}
