package app

import (
	"context"
	"reflect"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// The application has no store here, so a use case that gets past its check panics.
func TestEveryUseCaseRefusesAUserWithoutARole(t *testing.T) {
	session := reflect.ValueOf((&App{Now: time.Now}).As(User{Name: "stranger"}))
	tried := 0
	for method, call := range session.Methods() {
		signature := call.Type()
		if signature.NumIn() == 0 || signature.In(0) != reflect.TypeFor[context.Context]() {
			continue
		}
		tried++
		args := []reflect.Value{reflect.ValueOf(t.Context())}
		for i := 1; i < signature.NumIn(); i++ {
			args = append(args, reflect.Zero(signature.In(i)))
		}
		t.Run(method.Name, func(t *testing.T) {
			invoke := call.Call
			if signature.IsVariadic() {
				invoke = call.CallSlice
			}
			results := invoke(args)
			err, _ := results[len(results)-1].Interface().(error)
			require.ErrorAs(t, err, &ForbiddenError{})
		})
	}
	require.Greater(t, tried, 20)
}

func TestARoleIncludesThoseBelowIt(t *testing.T) {
	for role, want := range map[Role][]bool{Viewer: {true, false, false}, Merchant: {true, true, false}, Operator: {true, true, true}} {
		user := User{Role: role}
		require.Equal(t, want, []bool{user.May(View), user.May(RequestRefund), user.May(ApproveRefund)}, role)
		require.False(t, user.May("an action with no role"))
	}
}
