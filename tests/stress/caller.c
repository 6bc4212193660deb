#include "stress/caller.h"

#include <linux/inet_diag.h>
#include <linux/netlink.h>
#include <linux/sock_diag.h>
#include <netinet/in.h>
#include <unistd.h>

#include "stress/files.h"

/* 0 if there is none. */
static unsigned far_inode(Report *report, int accepted) {
    struct sockaddr_in near = {0}, far = {0};
    if (getsockname(accepted, (struct sockaddr *)&near, &(socklen_t){sizeof near}) != 0 ||
        getpeername(accepted, (struct sockaddr *)&far, &(socklen_t){sizeof far}) != 0)
        return 0;
    struct {
        struct nlmsghdr header;
        struct inet_diag_req_v2 body;
    } question = {
        {.nlmsg_len = sizeof question, .nlmsg_type = SOCK_DIAG_BY_FAMILY, .nlmsg_flags = NLM_F_REQUEST},
        {.sdiag_family = AF_INET,
         .sdiag_protocol = IPPROTO_TCP,
         .idiag_states = ~0U,
         .id = {.idiag_sport = far.sin_port,
                .idiag_dport = near.sin_port,
                .idiag_src = {far.sin_addr.s_addr},
                .idiag_dst = {near.sin_addr.s_addr},
                .idiag_cookie = {INET_DIAG_NOCOOKIE, INET_DIAG_NOCOOKIE}}}};
    struct {
        struct nlmsghdr header;
        struct inet_diag_msg body;
    } answer = {0};
    int kernel = socket(AF_NETLINK, SOCK_DGRAM | SOCK_CLOEXEC, NETLINK_SOCK_DIAG);
    report_need(report,
                kernel >= 0 && send(kernel, &question, sizeof question, 0) > 0 &&
                    recv(kernel, &answer, sizeof answer, 0) > 0,
                "asking sock_diag for a connection's owner");
    close(kernel);
    return answer.header.nlmsg_type == SOCK_DIAG_BY_FAMILY ? answer.body.idiag_inode : 0;
}

Node *caller_of(Cluster *cluster, int accepted) {
    AUTO_FREE char *name = xformat("socket:[%u]", far_inode(cluster->report, accepted));
    for (Node *node = cluster->nodes; node < cluster_end(cluster); node++) {
        AUTO_NAMES descriptors = list_descriptors(node->pid);
        if (names_hold(&descriptors, name))
            return node;
    }
    return NULL;
}
