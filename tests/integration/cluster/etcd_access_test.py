"""The cluster's flags, and etcd's TLS and users."""

import subprocess
import unittest

from cluster import NEXT_HOP, ClusterTest, eventually, program_flags


class EtcdAccess(ClusterTest):
    def certificate(self, name):
        """It is its own authority."""
        certificate, key = self.folder / f"{name}.pem", self.folder / f"{name}.key"
        subprocess.run(
            ["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256",
             "-nodes", "-subj", f"/CN={name}", "-addext", "subjectAltName=IP:127.0.0.1",
             "-keyout", key, "-out", certificate], check=True, capture_output=True)
        return certificate, key

    def test_bad_flags_are_named(self):
        for flags, words in (
                (["--etcd", "127.0.0.1:1"], "requires --cluster"),
                (["--cluster", "lab"], "requires --etcd"),
                (["--etcd", "127.0.0.1:1", "--cluster", "a/b"], "letters, digits"),
                (["--etcd", "ftp://127.0.0.1:1", "--cluster", "lab"], "is not the URL"),
                (["--etcd", "http://127.0.0.1:1,https://127.0.0.1:2", "--cluster", "lab"],
                 "both http and https"),
                (["--etcd", "127.0.0.1:1", "--cluster", "lab", "--lease", "0"], "--lease")):
            daemon = self.lone_daemon(*flags)
            self.assertFalse(daemon.try_start())
            self.assertIn(words, daemon.log.read_text())
            self.assertFalse(daemon.folder.exists())

    def test_a_member_that_is_down_is_passed_over(self):
        url = self.start_etcd().url
        daemon = self.lone_daemon("--etcd", f"http://127.0.0.1:1, {url.upper()}/", "--cluster",
                                  "lab", "--advertise", "http://127.0.0.1:7").start()
        self.assertEqual(daemon.health()["leader"], "http://127.0.0.1:7")

    def test_tls_with_a_client_certificate(self):
        server, server_key = self.certificate("etcd")
        client, client_key = self.certificate("daemon")
        self.start_etcd("--cert-file", server, "--key-file", server_key, "--client-cert-auth",
                        "--trusted-ca-file", client, scheme="https",
                        client_flags=["--cacert", server, "--cert", client, "--key", client_key])
        unknown = self.member("--etcd-ca", server)
        eventually(lambda: "etcd cannot be reached" in unknown.health().get("cause", ""),
                   "the health")
        leader, _ = self.router_pair("--etcd-ca", server, "--etcd-cert", client, "--etcd-key",
                                     client_key)
        self.assertEqual(leader.health()["status"], "ok")

    def test_a_user_needs_only_the_clusters_keys_and_outlives_its_token(self):
        etcd = self.start_etcd("--bcrypt-cost", "4")
        for command in ("user add root:secret", "user grant-role root root", "role add switch",
                        "role grant-permission switch --prefix readwrite /interlock/lab/",
                        "user add daemon:right", "user grant-role daemon switch", "auth enable"):
            etcd.control(*command.split())
        etcd.client_flags += ["--user", "root:secret"]
        password = self.folder / "password"
        login = ["--etcd-user", "daemon", "--etcd-password-file", password]
        password.write_text("wrong\n")
        for flags in ([], login):
            refused = self.lone_daemon(*self.cluster_flags(), *flags)
            self.assertFalse(refused.try_start())
            self.assertIn("give --etcd-user and --etcd-password-file", refused.log.read_text())

        password.write_text("right\r\n")
        leader = self.member(*program_flags("router"), *login)
        standby = self.member(*login)
        # A new password ends the user's tokens.
        subprocess.run(["etcdctl", "--endpoints", etcd.url, *etcd.client_flags, "user", "passwd",
                        "daemon", "--interactive=false"], input=b"right\n", check=True,
                       capture_output=True)
        standby.await_revision(leader.transact(NEXT_HOP)["revision"])


if __name__ == "__main__":
    unittest.main()
