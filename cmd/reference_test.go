package cmd

import (
	"io"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/spf13/pflag"
)

func TestTheReferenceNamesEveryCommandAndFlag(t *testing.T) {
	page, err := os.ReadFile("../docs/commands.md")
	if err != nil {
		t.Fatal(err)
	}
	a, err := newApp(Program{}, io.Discard, io.Discard)
	if err != nil {
		t.Fatal(err)
	}
	for _, command := range a.rootCommand().Commands() {
		if command.Hidden {
			continue
		}
		_, section, found := strings.Cut(string(page), "\n### `"+command.Name())
		if section, _, _ = strings.Cut(section, "\n##"); !found {
			t.Errorf("docs/commands.md has no section on %s", command.Name())
		}
		command.LocalFlags().VisitAll(func(flag *pflag.Flag) {
			if !flag.Hidden && !regexp.MustCompile("`--"+flag.Name+"[` ]").MatchString(section) {
				t.Errorf("docs/commands.md does not name %s --%s", command.Name(), flag.Name)
			}
		})
	}
}
