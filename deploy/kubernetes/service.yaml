apiVersion: v1
kind: ServiceAccount
metadata:
  name: tomodask
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: scale-workers
rules:
  - apiGroups: [kubernetes.dask.org]
    resources: [daskworkergroups]
    resourceNames: [tomodask-default]
    verbs: [get]
  - apiGroups: [kubernetes.dask.org]
    resources: [daskworkergroups/scale]
    resourceNames: [tomodask-default]
    verbs: [patch]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: scale-workers
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: scale-workers}
subjects:
  - {kind: ServiceAccount, name: tomodask, namespace: tomodask}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: service
spec:
  replicas: 1
  strategy: {type: Recreate}
  selector:
    matchLabels: {app.kubernetes.io/name: service}
  template:
    metadata:
      labels: {app.kubernetes.io/name: service}
    spec:
      serviceAccountName: tomodask
      terminationGracePeriodSeconds: 60
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: service
          image: tomodask
          args: [tomodask, serve, /regions, --heartbeat, /tmp/heartbeat,
                 --set, cluster.kind=kubernetes, --set, cluster.max_workers=8]
          env:
            - {name: PREFECT_API_URL, value: "http://prefect:4200/api"}
            - name: PREFECT_API_AUTH_STRING
              valueFrom:
                secretKeyRef: {name: passwords, key: PREFECT_API_AUTH_STRING}
          envFrom:
            - secretRef: {name: s3, optional: true}
          livenessProbe:
            exec:
              command: [sh, -c, "find /tmp/heartbeat -mmin -5 | grep -q ."]
            initialDelaySeconds: 120
            periodSeconds: 60
            timeoutSeconds: 10
          resources:
            requests: {cpu: 500m, memory: 2Gi}
            limits: {memory: 8Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: regions, mountPath: /regions}
            - {name: tls, mountPath: /etc/tomodask/tls, readOnly: true}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: regions, persistentVolumeClaim: {claimName: regions}}
        - {name: tls, secret: {secretName: dask-tls}}
        - {name: tmp, emptyDir: {}}
