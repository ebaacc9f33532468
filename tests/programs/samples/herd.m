% In the style of a paper's file: several evaluations an animal, no clipping, a seed of its own,
% a helper in another file, progress lines and a plot.
function [Best_score,Best_pos,curve]=herd(SearchAgents_no,Max_iter,lb,ub,dim,fobj)
rand('twister',5); randn('state',sum(100*clock));
X=scatter_pack(SearchAgents_no,dim,ub,lb);
Best_score=inf; Best_pos=X(1,:);
figure; hold on
for t=1:Max_iter
    for i=1:SearchAgents_no
        leap=Best_pos+(1-t/Max_iter)^2*(ub-lb).*randn(1,dim);
        if fobj(leap)<fobj(X(i,:)), X(i,:)=leap; end
    end
    Best_score=fobj(Best_pos);
    for i=1:SearchAgents_no
        score=fobj(X(i,:));
        if score<Best_score, Best_score=score; Best_pos=X(i,:); end
    end
    curve(t)=Best_score;
    h=semilogy(curve); h.LineWidth=2; set(gca,'FontSize',9); title('Herd'); drawnow
    fprintf('%d of %d\n',t,Max_iter);
end
