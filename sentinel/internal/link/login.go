package link

import (
	"strings"
	"time"
)

const loginRetry = 2 * time.Second

// reportRefusal tells the observer how the login went, and returns the problem in an operator's words.
func (n *Node) reportRefusal(refusal error, goesOn bool) (problem string) {
	n.loginAt = time.Now()
	if refusal != nil {
		code, _, _ := strings.Cut(refusal.Error(), " ")
		problem = "it refuses the login (" + code + ")"
		if len(n.access.Passwords) == 0 {
			problem = "it asks for a password (" + code + ")"
		}
		if goesOn {
			problem += ", and is watched as its default user"
		}
		if n.access.LoginHint != "" {
			problem += "; check " + n.access.LoginHint
		}
	}
	n.observer.LoginRefused(problem)
	return problem
}

// retryLogin takes up a user that is back, since the default one may lack the rights for a failover.
func (n *Node) retryLogin() {
	if n.main.refusal == nil || time.Since(n.loginAt) < loginRetry {
		return
	}
	if n.loginAt = time.Now(); n.main.authenticate(n.ctx, n.main.Process) == nil {
		n.main.refusal = nil
		n.reportRefusal(nil, true)
	}
}
