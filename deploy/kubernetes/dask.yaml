# Needs the Dask operator. TomoDask sets the number of workers, so add no DaskAutoscaler.
apiVersion: kubernetes.dask.org/v1
kind: DaskCluster
metadata:
  name: tomodask
spec:
  scheduler:
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: scheduler
          image: tomodask
          args: [dask, scheduler, --host, 0.0.0.0, --port, "8786", --protocol, tls,
                 --no-dashboard, --dashboard-address, "0.0.0.0:8787"]
          ports:
            - {name: tcp-comm, containerPort: 8786, protocol: TCP}
            - {name: http-dashboard, containerPort: 8787, protocol: TCP}
          readinessProbe:
            httpGet: {path: /health, port: http-dashboard}
            timeoutSeconds: 10
          livenessProbe:
            httpGet: {path: /health, port: http-dashboard}
            initialDelaySeconds: 30
            periodSeconds: 30
            timeoutSeconds: 10
          resources:
            requests: {cpu: 250m, memory: 512Mi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: tls, mountPath: /etc/tomodask/tls, readOnly: true}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: tls, secret: {secretName: dask-tls}}
        - {name: tmp, emptyDir: {}}
    service:
      type: ClusterIP
      selector:
        dask.org/cluster-name: tomodask
        dask.org/component: scheduler
      ports:  # the operator looks them up by these names
        - {name: tcp-comm, port: 8786, targetPort: tcp-comm, protocol: TCP}
        - {name: http-dashboard, port: 8787, targetPort: http-dashboard, protocol: TCP}
  worker:
    replicas: 0
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: worker
          image: tomodask
          args: [dask, worker, "$(DASK_SCHEDULER_ADDRESS)", --name, "$(DASK_WORKER_NAME)",
                 --nworkers, "1", --nthreads, "1", --memory-limit, 4GiB,
                 --no-dashboard, --dashboard-address, "0.0.0.0:8788"]
          env:
            # In place of the operator's, which is tcp://.
            - {name: DASK_SCHEDULER_ADDRESS, value: "tls://tomodask-scheduler:8786"}
          envFrom:
            - secretRef: {name: s3, optional: true}
          ports:
            - {name: http, containerPort: 8788, protocol: TCP}
          startupProbe:
            httpGet: {path: /health, port: http}
            failureThreshold: 30
          livenessProbe:
            httpGet: {path: /health, port: http}
            periodSeconds: 60
            timeoutSeconds: 30
            failureThreshold: 5
          resources:
            requests: {cpu: "1", memory: 4Gi}
            limits: {memory: 4Gi}  # as --memory-limit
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
