//go:build once

package operator

import (
	"bufio"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"syscall"
	"time"

	"mooring/internal/lab"
)

// A browser is one tab of a headless Chromium, driven over its DevTools pipe.
type browser struct {
	lab     *lab.Lab
	out, in *os.File
	answers *bufio.Reader
	session string
	lastID  int
	// requests are the URLs that the tab has asked for, and complaints what its console calls an error.
	requests, complaints []string
}

func openBrowser(l *lab.Lab, url string) *browser {
	programs := []string{"chromium-headless-shell", "chromium", "google-chrome"}
	found := slices.IndexFunc(programs, func(name string) bool { _, err := exec.LookPath(name); return err == nil })
	if found < 0 {
		l.Fatalf("Chromium is not installed: scripts/install.sh once installs what is missing")
	}
	theirIn, out, err := os.Pipe()
	l.Check(err)
	in, theirOut, err := os.Pipe()
	l.Check(err)
	// Its sandbox does not run as root. It sees one page of our own, and no name resolves.
	chromium := exec.Command(programs[found], "--headless", "--no-sandbox", "--disable-gpu", "--hide-scrollbars", "--remote-debugging-pipe", "--no-proxy-server",
		"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--disable-background-networking", "--user-data-dir="+filepath.Join(l.Dir, "browser"))
	chromium.ExtraFiles, chromium.SysProcAttr = []*os.File{theirIn, theirOut}, &syscall.SysProcAttr{Setpgid: true}
	l.Check(chromium.Start())
	theirIn.Close()
	theirOut.Close()
	l.Cleanup(func() {
		_ = syscall.Kill(-chromium.Process.Pid, syscall.SIGKILL)
		_ = chromium.Wait()
		in.Close()
		out.Close()
	})

	b := &browser{lab: l, out: out, in: in, answers: bufio.NewReader(in)}
	tab := b.call("Target.createTarget", params{"url": "about:blank"}).TargetID
	b.session = b.call("Target.attachToTarget", params{"targetId": tab, "flatten": true}).SessionID
	for _, domain := range []string{"Network", "Runtime", "Log"} {
		b.call(domain+".enable", params{})
	}
	b.call("Page.navigate", params{"url": url})
	return b
}

type params map[string]any

// result has the fields of all the answers that the tests read.
type result struct {
	TargetID, SessionID string
	Data                []byte
	Result              struct{ Value json.RawMessage }
}

func (b *browser) call(method string, arguments params) result {
	b.lab.Helper()
	b.lastID++
	request := params{"id": b.lastID, "method": method, "params": arguments}
	if b.session != "" {
		request["sessionId"] = b.session
	}
	text, err := json.Marshal(request)
	b.lab.Check(err)
	_, err = b.out.Write(append(text, 0))
	b.lab.Check(err)
	b.lab.Check(b.in.SetReadDeadline(time.Now().Add(2 * lab.Patience)))
	for {
		text, err := b.answers.ReadBytes(0)
		b.lab.Check(err)
		var message struct {
			ID     int
			Method string
			Result result
			Error  *struct{ Message string }
			Params struct {
				Request struct{ URL string }
				Entry   struct{ Level, Text string }
			}
		}
		b.lab.Check(json.Unmarshal(text[:len(text)-1], &message))
		switch {
		case message.Method == "Network.requestWillBeSent":
			b.requests = append(b.requests, message.Params.Request.URL)
		case message.Method == "Runtime.exceptionThrown", message.Params.Entry.Level == "error":
			b.complaints = append(b.complaints, string(text))
		case message.Error != nil:
			b.lab.Fatalf("%s: %s", method, message.Error.Message)
		case message.ID == b.lastID:
			return message.Result
		}
	}
}

// evaluate returns the value of an expression as text. It is empty if the expression throws.
func (b *browser) evaluate(expression string) (text string) {
	b.lab.Helper()
	_ = json.Unmarshal(b.call("Runtime.evaluate", params{"expression": "String(" + expression + ")"}).Result.Value, &text)
	return text
}

// waitText waits until the first element that a selector finds shows all of the texts.
func (b *browser) waitText(selector string, wants ...string) {
	b.lab.Helper()
	b.lab.Eventually(selector+" to show "+wants[0], func() error {
		return hasText(b.evaluate(fmt.Sprintf("document.querySelector(%q).innerText", selector)), wants...)
	})
}

func (b *browser) resize(width, height int) {
	b.call("Emulation.setDeviceMetricsOverride", params{"width": width, "height": height, "deviceScaleFactor": 1, "mobile": false})
}

func (b *browser) photograph(path string) {
	b.lab.Check(os.WriteFile(path, b.call("Page.captureScreenshot", params{"captureBeyondViewport": true}).Data, 0o644))
}
