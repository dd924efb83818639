package postgres

import (
	"errors"
	"os"
	"os/user"
	"strconv"
	"syscall"
)

// accountFor chooses whom Postgres runs as. It refuses to run as root, so root
// borrows the owner of the existing home, or else an unprivileged account.
// Anyone else gets nil and runs it as themselves.
func accountFor(home string) (*syscall.Credential, error) {
	if os.Geteuid() != 0 {
		return nil, nil
	}
	var existing syscall.Stat_t
	if syscall.Stat(home, &existing) == nil && existing.Uid != 0 {
		return &syscall.Credential{Uid: existing.Uid, Gid: existing.Gid}, nil
	}
	for _, name := range []string{"postgres", "nobody"} {
		if account, err := user.Lookup(name); err == nil {
			// Signed, because macOS gives nobody the id -2.
			uid, uidErr := strconv.ParseInt(account.Uid, 10, 64)
			gid, gidErr := strconv.ParseInt(account.Gid, 10, 64)
			return &syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}, errors.Join(uidErr, gidErr)
		}
	}
	return nil, errors.New(`it cannot run as root and there is no user "postgres" or "nobody": run as an ordinary user`)
}
