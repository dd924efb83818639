package main

import (
	"bufio"
	"context"
	"fmt"
	"os"
	"strings"
)

// prompt returns the next line that is typed, or "" after Ctrl-C.
func prompt(ctx context.Context, question string) string {
	fmt.Fprint(os.Stderr, question)
	answers := make(chan string, 1)
	go func() {
		line, _ := bufio.NewReader(os.Stdin).ReadString('\n')
		answers <- strings.TrimSpace(line)
	}()
	select {
	case answer := <-answers:
		return answer
	case <-ctx.Done():
		return ""
	}
}

// askYesOrNo takes anything but a yes, and an interrupt, for a no.
func askYesOrNo(ctx context.Context, question string) bool {
	answer := strings.ToLower(prompt(ctx, question+" [y/N] "))
	return answer == "y" || answer == "yes"
}
