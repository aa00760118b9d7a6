# 'make dist' sets the DEB_ variables.
name: qmitty
arch: ${DEB_ARCH}
version: ${DEB_VERSION}
version_schema: none
section: comm
priority: optional
maintainer: qmitty maintainers
description: |-
  GSM 07.05 SMS modem on a pty, for modems that speak only QMI
  qmitty lets programs that expect a serial SMS modem, such as gammu, smstools
  and Kannel, send and receive through a Qualcomm modem that has no AT port.
depends:
  - systemd | systemd-standalone-sysusers | systemd-sysusers
suggests:
  - libqmi-proxy
  - udev
umask: 0o022
contents:
  - src: ${DEB_TREE}
    dst: /usr
    type: tree
    expand: true
  - dst: /etc/qmitty
    type: dir
scripts:
  postinstall: packaging/deb/postinst
  preremove: packaging/deb/prerm
  postremove: packaging/deb/postrm
