/* Preloaded by local_sockets.py. Linux then drops every packet that comes to one of the process's
 * sockets from another computer, whichever library opened the socket, and wherever it is bound. */

#include <errno.h>
#include <linux/filter.h>
#include <linux/if_packet.h>
#include <net/if_arp.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

/* A packet to any of our own addresses passes the loopback device. Our own multicast is marked. */
static struct sock_filter from_this_computer[] = {
    BPF_STMT(BPF_LD | BPF_W | BPF_ABS, SKF_AD_OFF + SKF_AD_HATYPE),
    BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, ARPHRD_LOOPBACK, 3, 0),
    BPF_STMT(BPF_LD | BPF_W | BPF_ABS, SKF_AD_OFF + SKF_AD_PKTTYPE),
    BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, PACKET_LOOPBACK, 1, 0),
    BPF_STMT(BPF_RET | BPF_K, 0),          /* drop it */
    BPF_STMT(BPF_RET | BPF_K, 0xffffffff), /* keep all of it */
};

int socket(int domain, int type, int protocol) {
  const struct sock_fprog filter = {
      sizeof from_this_computer / sizeof *from_this_computer, from_this_computer};
  const int locked = 1;
  const int made = syscall(SYS_socket, domain, type, protocol);
  if (made < 0 || (domain != AF_INET && domain != AF_INET6)) {
    return made;
  }
  if (setsockopt(made, SOL_SOCKET, SO_ATTACH_FILTER, &filter, sizeof filter) ||
      setsockopt(made, SOL_SOCKET, SO_LOCK_FILTER, &locked, sizeof locked)) {
    const int reason = errno;
    close(made);
    errno = reason;
    return -1;
  }
  return made;
}
