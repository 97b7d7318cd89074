package web

import (
	"io"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"
)

const testToken = "0123456789abcdef-test"

// NewAccess only judges an address. Nothing listens on these.
func TestOnlyLoopbackMayGoWithoutAToken(t *testing.T) {
	for address, local := range map[string]bool{
		"127.0.0.1:8420": true, "[::1]:0": true, "LOCALHOST:80": true,
		":8420": false, "0.0.0.0:8420": false, "[::]:8420": false, "192.0.2.1:8420": false, "localhost.example:8420": false,
	} {
		if _, err := NewAccess(address, "", nil); (err == nil) != local {
			t.Errorf("%s without a token: %v", address, err)
		}
		access, err := NewAccess(address, testToken, nil)
		if err != nil || access.allowsHost("fuzz.example") == local {
			t.Errorf("%s with a token: %+v, %v", address, access, err)
		}
	}
	for _, c := range [][3]string{{"8420", "", "HOST:PORT"}, {"localhost:99999", "", "HOST:PORT"}, {":8420", "short", "at least 16"}} {
		if _, err := NewAccess(c[0], c[1], nil); err == nil || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("%q: got %v", c, err)
		}
	}
}

func TestHostHeaderIsChecked(t *testing.T) {
	access, err := NewAccess("127.0.0.1:0", "", []string{"fuzz.example"})
	must(t, err)
	s := newSite(t, access)
	for _, path := range []string{"/", "/api/findings", "/metrics"} {
		for _, host := range []string{"localhost:8420", "127.0.0.1", "[::1]:9", "FUZZ.example:443"} {
			s.get(http.StatusOK, path, "Host: "+host)
		}
		for _, host := range []string{"other.example", "localhost.other.example", "127.0.0.1.other.example:8420"} {
			if body := s.get(http.StatusForbidden, path, "Host: "+host).body; strings.Contains(body, "store.db") {
				t.Errorf("the refusal names the store:\n%s", body)
			}
		}
	}
}

func TestTokenGuardsEveryRoute(t *testing.T) {
	s := newSite(t, Access{token: testToken})
	for _, path := range []string{"/", "/findings", "/api/findings", "/metrics", "/healthz"} {
		s.get(http.StatusUnauthorized, path)
		s.get(http.StatusUnauthorized, path+"?token=wrong")
		s.get(http.StatusUnauthorized, path, "Authorization: Bearer "+testToken[1:])
		s.get(http.StatusUnauthorized, path, "Cookie: "+s.server.Access.cookie().Name+"=00")
		s.get(http.StatusOK, path, "Authorization: Bearer "+testToken)
	}
	s.get(http.StatusUnauthorized, "/static/../api/findings")

	signedIn := s.get(http.StatusSeeOther, "/findings?status=open&token="+testToken).header
	cookie := signedIn.Get("Set-Cookie")
	if signedIn.Get("Location") != "/findings?status=open" || strings.Contains(cookie, testToken) || !strings.Contains(cookie, "HttpOnly") {
		t.Errorf("signing in gave %v", signedIn)
	}
	s.get(http.StatusOK, "/findings", "Cookie: "+strings.Split(cookie, ";")[0])
	if next := s.get(http.StatusSeeOther, "//other.example/?token="+testToken).header.Get("Location"); next != "/other.example/" {
		t.Errorf("signing in leads to %q", next)
	}
}

func TestLimits(t *testing.T) {
	s := newSite(t, Access{})
	s.get(http.StatusRequestURITooLong, "/findings?target="+strings.Repeat("x", maxURLBytes))
	s.get(http.StatusRequestHeaderFieldsTooLarge, "/", "Cookie: "+strings.Repeat("x", 2*maxHeaderBytes))
	if got := s.request(http.MethodPost, "/api/findings", "{}"); got.status != http.StatusMethodNotAllowed {
		t.Errorf("POST: %v", got)
	}
	if got := s.request(http.MethodGet, "/api/findings", "{}"); got.status != http.StatusRequestEntityTooLarge {
		t.Errorf("GET with a body: %v", got)
	}

	for range maxInFlight {
		s.server.inFlight <- struct{}{}
	}
	s.get(http.StatusServiceUnavailable, "/api/findings")
	<-s.server.inFlight
	s.get(http.StatusOK, "/api/findings")
}

func TestAStalledClientIsDropped(t *testing.T) {
	t.Parallel()
	connection, err := net.Dial("tcp", strings.TrimPrefix(newSite(t, Access{}).url, "http://"))
	must(t, err)
	defer func() { _ = connection.Close() }()
	must(t, connection.SetDeadline(time.Now().Add(time.Minute)))
	_, err = io.WriteString(connection, "GET / HTTP/1.1\r\nHost: localhost\r\n")
	must(t, err)
	if _, err := io.ReadAll(connection); err != nil {
		t.Errorf("the server kept the connection: %v", err)
	}
}
