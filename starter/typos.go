package main

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"

	"github.com/spf13/cobra"
)

// catchTypos keeps a mistyped subcommand from being taken for an argument, such
// as a file, and from being reported as a flag that its parent does not have.
func catchTypos(command *cobra.Command) {
	if !command.HasSubCommands() {
		return
	}
	command.SuggestionsMinimumDistance = 2
	check := command.Args
	command.Args = func(cmd *cobra.Command, args []string) error {
		if err := mistypedSubcommand(cmd, args); err != nil || check == nil {
			return err
		}
		return check(cmd, args)
	}
	command.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return cmp.Or(mistypedSubcommand(cmd, cmd.Flags().Args()), err)
	})
}

// mistypedSubcommand objects to a first argument that is a bare word and no file.
func mistypedSubcommand(cmd *cobra.Command, args []string) error {
	if !cmd.HasSubCommands() || len(args) == 0 || args[0] == "" || args[0] == "-" || strings.ContainsAny(args[0], `./\`) {
		return nil
	}
	if _, err := os.Stat(args[0]); !errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	what := fmt.Sprintf("unknown command %q for %q", args[0], cmd.CommandPath())
	if strings.Contains(cmd.Use, "FILE") {
		what += ", and no such file"
	}
	if near := cmd.SuggestionsFor(args[0]); len(near) > 0 {
		return fmt.Errorf("%s (did you mean %s?)", what, strings.Join(near, " or "))
	}
	return errors.New(what)
}
